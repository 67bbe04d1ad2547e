"""A job that its limits cannot hold is refused, and the limit is named."""

import resource

import cases
import pytest

from femthermal.runtime.process_memory import memory_limit


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/slurm/job/step", {"slurm/job/memory.max": "5000000", "slurm/job/step/memory.max": "max"}),
        ("3:cpu:/other\n4:memory:/slurm/job", {"memory/slurm/job/memory.limit_in_bytes": "5000000"}),
        ("0::/outside/the/container", {"memory.max": "5000000"}),
    ],
)
def test_a_cgroups_limit_is_found_at_any_level(tmp_path, membership, files):
    for name, text in {"proc/self/cgroup": membership, **{f"sys/fs/cgroup/{n}": t for n, t in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert memory_limit(tmp_path) == (5e6, "the job's or container's limit of 0.005 GB")


def test_a_mesh_too_large_for_the_address_space_is_refused_by_name(tmp_path):
    limit = min(int(memory_limit().size), 4 * 10**9)
    beam = {"kind": "beam", "power": 1, "radius": 0.2}
    data = cases.plate("track", 0.02, length=1, width=1) | {"sources": {"laser": beam}, "sensors": {}}
    path = cases.write_case(tmp_path / "case.toml", data | {"numerics": {"mesh_size": "1 um"}})
    done = cases.command("run", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit)))
    assert done.returncode == 2, done.stderr
    assert "from `ulimit -v` holds only" in done.stderr
