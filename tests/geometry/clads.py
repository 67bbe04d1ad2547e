"""Cases of a powder disc on a block."""

STAND_IN = {"over": "time", "units": ["s", "degC"], "points": [[0, 20], [100, 1800]]}
PRESCRIBED = {"sources": None, "boundaries.top": {"temperature": STAND_IN, "on": [0, 200]}, "study.end": 400}


def clad(radius=17.5e-3, dimension=None, **block):
    geometry = {"kind": "clad", "clad": {"radius": radius, "thickness": 1.5e-3}}
    geometry |= {"substrate": {"thickness": 15e-3, **block}} | ({"dimension": dimension} if dimension else {})
    return {
        "geometry": geometry,
        "bodies": {"clad": {"material": "carbide"}, "substrate": {"material": "steel"}},
        "materials": {
            "carbide": {"conductivity": 5.64, "diffusivity": 1.306e-6},
            "steel": {"conductivity": 54, "diffusivity": 14.83e-6},
        },
        "contacts": {"bond": {"between": ["clad", "substrate"], "resistance": 2e-4}},
        "sources": {
            "sun": {"kind": "flux", "flux": 1.5e6, "penetration_depth": 3e-4, "transmitted": "absorbed", "on": [0, 20]}
        },
        "study": {"end": 20},
        "sensors": {
            "surface": {"depth": 0},
            "above": {"depth": 1.5e-3, "body": "clad"},
            "below": {"depth": 1.5e-3, "body": "substrate"},
        },
        "output": {"snapshots": 0},
    }


def round_clad(radius, block, dimension=2):
    case = clad(radius, dimension)
    case["geometry"]["substrate"]["radius"] = block
    return case


ROUND = round_clad(17.5e-3, 33.4e-3)
