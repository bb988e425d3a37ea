"""Input that would take all memory or time is done, or refused by its limit."""


def test_aliases_that_multiply_are_refused(replay, tmp_path):
    levels = [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 10)}]" for n in range(1, 12)]
    (tmp_path / "bomb.yaml").write_text("\n".join(["l0: &l0 [1]", *levels]))
    replay("time,x,y\n0,0,0\n", "--params", tmp_path / "bomb.yaml").refused("100,000 values")


def test_a_vast_header_is_refused(replay):
    replay("time,x,y" + ",c" * 5000 + "\n0,0,0\n").refused("4,096 columns")
    replay("time,x,y" + ",c" * 500_000 + "\n0,0,0\n").refused("131,072 characters")


def test_names_beyond_the_most_tracks_are_counted(replay):
    rows = "".join(f"0,name{n},{n},0\n" for n in range(2000))
    counts = replay(f"time,target,x,y\n{rows}", settings={"tracks.max_count": 50}).summary[
        "sensors"
    ]
    assert counts["sensor"]["used"] == 50 and sum(counts["sensor"]["dropped"].values()) == 1950


def test_a_gap_of_billions_of_ticks(replay):
    rows = "".join(f"{start + t / 10},a,{t},0\n" for start in (0, 1e7) for t in range(20))
    times = replay(f"time,target,x,y\n{rows}", settings={"output.rate": 500}).numbers("time")
    assert times[-1] > 1e7 + 1.8 and len(times) < 50_000
