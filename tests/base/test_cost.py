import pytest

from mongeampere.base import cost


@pytest.mark.parametrize(
    ("variables", "mebibytes"),
    [
        ({"SLURM_MEM_PER_NODE": "700"}, 700),
        ({"SLURM_MEM_PER_CPU": "300", "SLURM_CPUS_ON_NODE": "2"}, 600),
        ({"SLURM_MEM_PER_CPU": "300", "SLURM_MEM_PER_NODE": "0"}, 300),
    ],
)
def test_the_guard_sees_an_allocation(monkeypatch, variables, mebibytes):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert cost.machine_memory_mb() == pytest.approx(mebibytes * 2**20 / 1e6)


@pytest.mark.parametrize(
    ("line", "folder", "file", "unlimited"),
    [
        ("0::/slurm/job_1/step_0", "", "memory.max", "max"),
        ("4:memory:/slurm/job_1/step_0", "memory", "memory.limit_in_bytes", str(2**63 - 4096)),
    ],
)
def test_the_guard_sees_a_control_group_around_its_own(tmp_path, line, folder, file, unlimited):
    step = tmp_path / "sys/fs/cgroup" / folder / "slurm/job_1/step_0"
    for path, text in {
        tmp_path / "proc/self/cgroup": f"7:cpu,cpuacct:/other\n{line}",
        step / file: unlimited,
        step.parent / file: "800000000",
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert min(cost.cgroup_limits(tmp_path)) == 800


@pytest.mark.parametrize(
    ("vertices", "ranks", "measured_mb"),
    [
        (525_313, 1, 1149),
        (525_313, 8, 1865),
        (525_313, 16, 2876),
        (2_099_201, 2, 6286),
        (8_392_705, 1, 18_740),
    ],
)
def test_the_model_is_a_little_above_what_ex3_takes(vertices, ranks, measured_mb):
    beyond_start = cost.memory_mb(cost.Size(vertices, 1), ranks) - cost.START_MB * ranks
    assert measured_mb < beyond_start < 1.25 * measured_mb


@pytest.mark.parametrize("lu", [{"pc_type": "lu"}, {"pc": {"type": "lu"}}, {"-PC_TYPE": "lu"}])
def test_lu_costs_its_memory_however_it_is_spelt(lu):
    by_lu = cost.memory_mb(cost.Size(10**6, 1, solver_parameters=lu), 1)
    assert by_lu == cost.memory_mb(cost.Size(10**6, 1, is_adaptive=True), 1)
    assert by_lu > 2 * cost.memory_mb(cost.Size(10**6, 1), 1)
