MODEL = """
    import subprocess, time
    import numpy as np

    CENTRE = float(subprocess.run(["./sim"], capture_output=True, check=True).stdout)

    def cost(x):
        time.sleep(0.0005)
        return np.square(x - CENTRE).sum() + 1e-9 * np.random.normal()
"""
STUDY = """
    repeats: REPEATS
    budget: {evaluations: 300}
    problems:
      - {objective: "model.py:cost", bounds: [[-5, 5], [-5, 5]]}
      - {kind: knapsack, file: items.txt}
    variants: {plain: {}, islands: {islands: {count: 3, every: 25}}}
"""
LONG_RUN = """
    budget: {evaluations: 60000}
    settings: {preset: paper-2021}
    problems: [{objective: "model.py:cost", bounds: [[-5, 5], [-5, 5]], vectorized: true}]
    islands: {count: 3, every: 200}
"""


def test_a_study_with_islands_outlives_a_node(
    machines, start_ray, recorded, write, make, wait_until, untimed
):
    head, early, late = nodes = machines(3)
    write(head.home / "sim", "#!/bin/sh\ncat mesh.dat", executable=True)
    write(head.home / "mesh.dat", "0.5")
    write(head.home / ".gitignore", "sim\nmesh.dat")
    write(head.home / "model.py", MODEL)
    write(head.home / "items.txt", "3 5\n4 3\n3 2\n5 4\n")
    folder = head.home / "results/study"

    def start(repeats):
        write(head.home / "study.yaml", STUDY.replace("REPEATS", str(repeats)))
        return head.start("echo $$ > /tmp/driver; exec hinosf run study.yaml --address auto")

    def runs():
        assert driver.poll() is None, driver.communicate()
        return recorded(folder)

    def used(variant):
        return len({node for entry in runs() if entry["variant"] == variant for node in entry["nodes"]})

    join = start_ray(nodes)
    join(early)
    driver = start(10_000)
    wait_until(lambda: used("plain") == 2)
    join(late)
    wait_until(lambda: used("plain") == used("islands") == 3)
    early.switch_off()

    # The runs that were on the dead node are among these first ones.
    repeats = max(entry["repeat"] for entry in runs()) + 5
    wait_until(lambda: sum(entry["repeat"] <= repeats for entry in runs()) == 4 * repeats)
    head.run("kill $(cat /tmp/driver)")
    assert driver.wait() == 130
    assert start(repeats).wait() == 0
    assert untimed(folder) == untimed(make(head.home / "study.yaml").folder)


def test_a_long_run_on_islands_outlives_a_node(
    machines, start_ray, recorded, write, make, wait_until, untimed
):
    head, *workers = nodes = machines(3)
    # On a machine that has the file `slow`, a batch takes a while, and is counted there.
    model = """
        import os, time

        def cost(points):
            if os.path.exists("/tmp/home/slow"):
                print(file=open("/tmp/home/slow", "a"), flush=True)
                time.sleep(0.05)
            return abs(points).sum(axis=1)
    """
    write(head.home / "model.py", model)
    write(head.home / "study.yaml", LONG_RUN)
    counts = [write(node.home / "slow", "") for node in nodes]
    join = start_ray(nodes)
    for node in workers:
        join(node)
    driver = head.start("hinosf run study.yaml --address n1:6379")
    so_far = counts[1].stat().st_size
    wait_until(lambda: counts[1].stat().st_size > so_far + 40)
    assert not recorded(folder := head.home / "results/study")
    workers[0].switch_off()
    for count in counts:
        count.unlink()
    assert driver.wait() == 0, driver.communicate()
    undisturbed = make(head.home / "study.yaml").folder
    assert untimed(folder) == untimed(undisturbed)
    assert recorded(folder)[0]["migrations"] == recorded(undisturbed)[0]["migrations"]
