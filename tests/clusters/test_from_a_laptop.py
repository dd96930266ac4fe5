"""A machine that is no node of the cluster drives it through ray://."""

import zipfile

# A second evaluation at the same time would find the folder, and fail its run.
MODEL = """
    import os, time

    def cost(x):
        if os.path.exists("/tmp/start.log"):
            os.mkdir("/tmp/licence")
            time.sleep(0.02)
            os.rmdir("/tmp/licence")
        return x @ x
"""
STUDY = """
    repeats: 12
    budget: {evaluations: 30}
    settings: {preset: paper-2021}
    problems: [{objective: "model.py:cost", bounds: [[-5, 5], [-5, 5]], on_failure: fail}]
    resources: {memory: 64MiB, accelerator: H100, custom: {licence: 1}}
"""
TUNING = """
    import os, studies

    def target(settings, instance, seed):
        import tiny
        if settings["a"] < 0.07:
            os._exit(1)
        return abs(settings["a"] - tiny.BEST)

    for packages in (["/tmp/absent.whl"], ["/tmp/home/tiny-1-py3-none-any.whl"]):
        options = {"packages": packages, "resources": {"cpus": 1}, "address": "ray://n1", "workers": 1}
        try:
            tuned = studies.tune(target, {"a": (0, 1)}, max_runs=80, default={"a": 0.2}, **options)
            print("tuned to", round(tuned.settings["a"], 1))
        except Exception as error:
            print(error)
"""


def test_a_study_keeps_to_its_licence_and_resumes_after_a_lost_connection(
    machines, start_ray, recorded, write, make, wait_until, untimed
):
    _, laptop = everyone = machines(2)
    start_ray(everyone, """--num-cpus=3 --resources='{"licence": 1, "accelerator_type:H100": 1}'""")
    write(laptop.home / "model.py", MODEL)
    write(laptop.home / "study.yaml", STUDY)
    command, folder = "hinosf run study.yaml --address ray://n1:10001", laptop.home / "results/study"
    driver = laptop.start(command)
    wait_until(lambda: recorded(folder) or driver.poll() is not None)
    laptop.run("ip link set wire down")
    output, _ = driver.communicate(timeout=240)
    assert "on 1 worker" in output and "connection to the cluster was lost" in output, output
    assert "Traceback" not in output and 0 < len(earlier := recorded(folder)) < 12, output

    laptop.run("ip link set wire up")
    everyone[0].run("rm -rf /tmp/licence")
    laptop.run(command)
    assert all(entry in recorded(folder) for entry in earlier)
    assert {node for entry in recorded(folder) for node in entry["nodes"]} == {"n1 (10.7.0.1)"}
    assert untimed(folder) == untimed(make(laptop.home / "study.yaml").folder)


def test_a_tuning_gets_its_packages(machines, start_ray, write):
    head, laptop = everyone = machines(2)
    head.env["PIP_NO_INDEX"] = "1"
    with zipfile.ZipFile(head.home / "tiny-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("tiny.py", "BEST = 0.7")
        wheel.writestr("tiny-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: tiny\nVersion: 1\n")
        wheel.writestr("tiny-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr("tiny-1.dist-info/RECORD", "")
    start_ray(everyone)
    write(laptop.home / "tune.py", TUNING)
    output = laptop.run("python tune.py")
    assert "packages could not be installed" in output and "tuned to 0.7" in output, output
