from mongeampere.backend import startup


def test_nodes_share_kernels_only_if_they_have_the_same_instructions(tmp_path):
    def name(flags, speed):
        (tmp_path / "cpuinfo").write_text(f"cpu MHz\t: {speed}\nflags\t\t: {flags}\n")
        return startup._processor(tmp_path / "cpuinfo")

    assert name("sse2 avx2", 2000) == name("sse2 avx2", 2400) != name("sse2 avx2 avx512f", 2000)
    assert startup._processor(tmp_path / "absent") != name("sse2", 2000)
