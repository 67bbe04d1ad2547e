"""The words of Gmsh's language that are known to be harmless, read against its lexer and grammar (version 4.15)."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


STRING_FUNCTIONS = _words("""
    AbsolutePath CodeName CurrentDir CurrentDirectory CurrentFileName DirName FixRelativePath GetForcedStr GetString
    GmshExecutableName LowerCase LowerCaseIn N2S NameStruct NameToString Sprintf Str StrCat StrChoice StrPrefix
    StrRelative StrReplace StrSub Today UpperCase
""")
"""The reserved words that yield a string."""

NUMBER_FUNCTIONS = _words("""
    Abs Acos ArcCos ArcSin ArcTan ArcTan2 Asin Atan Atan2 Catenary Ceil Cos Cosh Cpu DefineNumber DimNameSpace
    Exists Exp Fabs Find Floor Fmod GMSH_MAJOR_VERSION GMSH_MINOR_VERSION GMSH_PATCH_VERSION GetForced GetNumber
    Hypot LinSpace List Log Log10 LogSpace MPI_Rank MPI_Size Max Memory Min Modulo Pi Rand Round Sin Sinh Sqrt Step
    StrCmp StrFind StrLen Struct Tan Tanh TestLevel TextAttributes TotalMemory Unique newc newcl newf newl newll
    newp newreg news newsl newv
""")
"""The reserved words that yield numbers."""

STATEMENT_WORDS = _words("""
    Abort Affine Append BSpline Betti Bezier Block BooleanCoherence BooleanCommon BooleanCut BooleanDifference
    BooleanFragments BooleanFuse BooleanIntersection BooleanSection BooleanUnion BoundingBox Box Call CatmullRom
    CenterOfMass Chamfer Characteristic Circle ClassifySurfaces Coherence Cohomology Color ColorTable Compound Cone
    Coordinates CreateGeometry CreateTopology Curve Cylinder DefineConstant Degenerated Delete Dilate Disk Draw
    Ellipse Ellipsis Ellipsoid Elliptic Else ElseIf EndFor EndIf Error Euclidean Euclidian Extrude Field Fillet For
    Function GeoEntity HealShapes Hide Hole Homology If In Intersect Knots Layers Length Line Macro Mass
    MatrixOfInertia MeshAlgorithm MeshSize MeshSizeFromBoundary NewModel Normal Nurbs Order Parametric Parent
    Periodic Physical Plane Point PolarSphere Printf QuadTriAddVerts QuadTriNoNewVerts Quadric RecombLaterals
    Recombine RecombineMesh Rectangle Recursive RefineMesh RelocateMesh RenumberMeshElements RenumberMeshNodes
    ReorientMesh Return Reverse ReverseMesh Rotate Ruled ScaleLastLayer SetChanged SetFactory SetMaxTag SetNumber
    SetPartition SetTag Sewing ShapeFromFile Show Smoother Sphere Spline Split Surface Symmetry SyncModel ThickSolid
    ThruSections Torus TransfQuadTri Transfinite TransformMesh Translate UndefineConstant Using Volume Warning Wedge
    Wire
""")
"""The reserved words that build, mesh or show a shape, or steer the script."""

TAKE_A_STRING = _words("""
    AutoCheck ChangedValue Choices Closed Format GmshOption Graph Help Highlight Kind Label Loop Merge
    MultipleSelection Name NumberFormat OptimizeMesh ReadOnly ServerAction SetName ShortHelp Units View Visible
""")
"""The commands and the attributes of parameters that may stand before a string."""

TAKE_A_NUMBER = _words("""
    Background Beta Beta_HWall Boundary BoundaryLayer Bump Bump_HWall CombinedBoundary Duplicata Mesh PartitionMesh
    PointsOf Power Progression Progression_HWall SH SI SL SP SQ SS ST SY SetOrder T2 T3
""")
"""The commands and qualifiers that may stand before a number or a name. The short ones are the cells of a view."""

FIELD_TYPES = _words("""
    Attractor AttractorAnisoCurve Ball BoundaryLayer Box Constant Curvature Cylinder Distance Extend Frustum
    Gradient IntersectAniso Laplacian LonLat MathEval MathEvalAniso Max MaxEigenHessian Mean Min MinAniso Octree
    Param PostView Restrict Threshold
""")
"""The size fields that only compute."""

FIELD_FORMULAS = _words("""
    F FX FY FZ M11 M12 M13 M22 M23 M33 m11 m12 m13 m22 m23 m33
""")
"""The options of a size field that take a string."""

# Gmsh reserves these, or runs them as commands. They are listed to say why a script is refused.
REASONS = {
    word: reason
    for reason, words in {
        "runs a command": "ExternalProcess NonBlockingSystemCall OnelabRun Plugin System SystemCall",
        "talks to other programs": "DefineString OnelabAction SendToServer SetString",
        "reads or writes other files": "CreateDir FileExists Include ListFromFile Print Save Structured",
        "reads the environment": "GetEnv",
        "stops or stalls the program": "Exit GetStringValue GetValue Sleep",
        "works on Gmsh's window": "SetCurrentWindow Slide UnsplitWindow",
    }.items()
    for word in words.split()
}

OTHER_RESERVED_WORDS = _words("""
    DefineString Exit FileExists GetEnv GetStringValue GetValue ListFromFile OnelabAction OnelabRun Plugin SetString
    Slide UnsplitWindow
""")
"""The reserved words that are not harmless, and that cannot be a user's own names."""
