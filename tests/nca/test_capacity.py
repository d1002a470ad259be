"""The limits of containers and cluster jobs, read from folders that stand in for the kernel's."""

from types import SimpleNamespace

import pytest

from nca import InputError, capacity

GB = 10**9
V2 = "30 20 0:26 {root} {top}/all rw shared:9 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "31 20 0:27 {root} {top}/all rw - cgroup cgroup rw,cpu,cpuacct,memory"
OTHERS = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n32 20 0:28 / {top}/pids rw - cgroup cgroup rw,pids"


@pytest.fixture
def process_in(tmp_path, monkeypatch):
    """Put the process in a cgroup of a host with 64 cores and 500 GB free."""
    monkeypatch.setattr(capacity, "_PROCESS", tmp_path)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv(capacity.THREADS_VARIABLE, raising=False)

    def put(version, path, groups, root="/"):
        own = f"0::{path}" if version == 2 else f"4:cpu,cpuacct,memory:{path}\n0::/"
        (tmp_path / "cgroup").write_text(f"7:pids:/elsewhere\n{own}\n")
        mounts = f"{OTHERS}\n{V2 if version == 2 else V1}\n"
        (tmp_path / "mountinfo").write_text(mounts.format(root=root, top=tmp_path))
        for folder, limits in groups.items():
            (tmp_path / "all" / folder).mkdir(parents=True, exist_ok=True)
            for name, content in files(version, **limits).items():
                (tmp_path / "all" / folder / name).write_text(f"{content}\n")

    capacity._core_quotas.cache_clear()
    yield put
    capacity._core_quotas.cache_clear()


def files(version, memory=None, used=0, cached=0, cores=None):
    quota, prefix = cores and int(cores * 100_000), "total_" * (version == 1)
    stat = (
        f"anon 5\n{prefix}active_file {cached * GB // 2}\n{prefix}inactive_file {cached * GB // 2}"
    )
    if version == 2:
        limits = {"memory.max": memory * GB if memory else "max", "memory.current": used * GB}
        return limits | {"memory.stat": stat, "cpu.max": f"{quota or 'max'} 100000"}
    return {
        "memory.limit_in_bytes": memory * GB if memory else 2**63 - 4096,
        "memory.usage_in_bytes": used * GB,
        "memory.stat": stat,
        "cpu.cfs_quota_us": quota or -1,
        "cpu.cfs_period_us": 100_000,
    }


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("path", "root", "groups", "gigabytes", "cores"),
    [
        ("/job", "/", {"job": {}}, 500, 64),
        ("/job", "/", {"job": {"memory": 900, "cores": 100}}, 500, 64),
        ("/", "/", {"": {"memory": 8, "used": 7, "cached": 2, "cores": 0.5}}, 3, 1),
        ("/job/step", "/", {"job": {"memory": 8, "used": 6, "cores": 2.5}, "job/step": {}}, 2, 3),
        ("/a/b", "/", {"a": {"memory": 8, "used": 7}, "a/b": {"memory": 4, "used": 1}}, 1, 64),
        ("/docker/1/a", "/docker/1", {"": {"memory": 8}, "a": {"memory": 4, "cores": 2}}, 4, 2),
        ("/job", "/other", {"": {"memory": 8, "cores": 2}}, 500, 64),
    ],
    ids=["free", "generous", "container", "slurm", "siblings", "partial mount", "foreign mount"],
)
def test_the_tightest_limit_holds(version, path, root, groups, gigabytes, cores, process_in):
    process_in(version, path, groups, root)
    assert (capacity.free_memory(), capacity.thread_count()) == (gigabytes * GB, cores)


def test_without_cgroups_the_host_is_the_limit(process_in):
    assert (capacity.free_memory(), capacity.thread_count()) == (500 * GB, 64)


def test_what_fits_the_host_but_not_the_job_is_refused(process_in):
    process_in(2, "/job", {"job": {"memory": 4}})
    with pytest.raises(InputError, match=r"needs 5\.0 GB of memory and 4\.0 GB is free"):
        capacity.require_memory(5 * GB, "this", "ask for less")
