"""A bundle holds each file byte for byte, and is refused while one seems to hold a secret."""

import zipfile
from pathlib import Path

import pytest

import studies
from hinosf import InputError
from studies._cli.bundling import bundle
from studies._cli.secret_scan import SecretScan

SECRET = "tulip42garden"
STUDY = "budget: {evaluations: 4}\nproblems: [{objective: 'model.py:f', bounds: [[0, 1]]}]\n"


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("a.ini", "password = two words"),
        ("a.ini", "Password: letmein"),
        ("a.ini", "password = 48151623"),
        ("a.yaml", "  api_key: abcdef"),
        ("a.yaml", f"token: '{SECRET}'"),
        ("a.yaml", f"command: [./sim, --token, {SECRET}]"),
        ("a.json", '{"user": "ann", "password" : "letmein"}'),
        ("a.toml", 'client_secret = "letmein"  # for the database'),
        (".env", "DB_PASS=letmein"),
        ("run.sh", "export PGPASSWORD='let me in'"),
        ("run.sh", "solve --password letmein --fast"),
        ("run.sh", "curl -u ann:letmein $URL"),
        ("a.xml", "<password>letmein</password>"),
        (".netrc", "machine db login ann password letmein"),
        ("a.py", 'PASSWORD: str = "letmein"'),
        ("a.py", "connect(user='ann', password='let me in')"),
        ("a.py", 'login = {"password": "letmein"}'),
        ("a.py", 'os.environ["API_TOKEN"] = "letmein"'),
        ("a.py", 'os.environ.get("DB_PASSWORD", "letmein")'),
        ("a.py", 'connect("host=db password=letmein")'),
        ("a.py", 'run(["sim", "--password", "letmein"])'),
        ("a.py", f'key = "{SECRET}"'),
        ("a.py", 'password = "#1!garden"'),
        ("a.py", "# password = letmein"),
        ("a.txt", "postgresql://ann:letmein@db/results"),
        ("id", "-----BEGIN OPENSSH " + "PRIVATE KEY-----"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_secret_is_found_at_its_line(name, line, encoding, monkeypatch):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # It has the line, which would count as the environment's.
    assert SecretScan("").line(name, f"first\r\n{line}\r\n".encode(encoding)) == 2


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("a.py", "sorted(x, key=abs)"),
        ("a.py", "token = next(it)"),
        ("a.py", "password = os.environ['DB_PASSWORD']"),
        ("a.py", 'key = "mass"'),
        ("a.py", 'key = "stress_case_12"'),
        ("a.py", "connect(password=password, token=args.token)"),
        ("a.py", 'password = input("Password: ") or getpass("Again: ")'),
        ("a.py", 'url = f"postgresql://{user}:{password}@db"'),
        ("a.py", 'fields = ["password", "user"]'),
        ("a.py", 'if token == "end_of_line": pass'),
        ("a.py", '"""password: The login for the database."""'),
        ("a.yaml", "key: mass"),
        ("a.yaml", 'command: [./sim, --key, 128, --sig, 1e-3, --token, "{env:TOKEN}"]'),
        ("a.ini", "password =\nuser = ann"),
        ("a.json", '{"password": null, "token": ""}'),
        ("run.sh", 'PASSWORD="$1"; solve --password "$PASSWORD" --token ${TOKEN}'),
        ("run.sh", "PASSWORD=$(cat file)"),
        ("a.log", "pass = 3, sig = 2.5e+08"),
        ("a.txt", "http://localhost:8080/users/ann@example.org"),
    ],
)
def test_ordinary_text_is_no_secret(name, line):
    assert SecretScan("").line(name, line.encode()) is None


@pytest.fixture
def folder(write, make):
    write("site.ini", f"[db]\npassword = {SECRET}\n")
    write("model.py", "def f(x):\n    return max([x[0], 0], key=abs) + len(open('site.ini').read())\n")
    Path("study.yaml").write_bytes(STUDY.replace("\n", "\r\n").encode())
    return make(Path("study.yaml").resolve()).folder


def test_a_refusal_names_the_line_but_not_the_secret_and_writes_nothing(folder):
    with pytest.raises(InputError, match=r"site\.ini:2") as refusal:
        bundle(folder, None, None)
    assert SECRET not in str(refusal.value)
    assert not list(Path().glob("*.zip"))


def test_a_file_that_is_left_out_is_listed(folder, command):
    assert command("bundle", folder, "--without", "site.ini").returncode == 0
    packed = members("out.zip")
    assert not any(SECRET.encode() in it for it in packed.values())
    assert b"study/site.ini" in packed["README.md"]


def test_files_are_packed_byte_for_byte_once_vouched_for(folder):
    packed = members(bundle(folder, None, None, vouched=[Path("site.ini")]))
    names = "site.ini", "model.py", "study.yaml"
    assert [packed[f"study/{it}"] for it in names] == [Path(it).read_bytes() for it in names]


def test_a_misspelt_file_to_leave_out_is_refused(folder):
    with pytest.raises(InputError, match="not among the bundle's files"):
        bundle(folder, None, None, without=[Path("sight.ini")])


def program(write, make, word):
    write("sim", "#!/bin/sh\necho 500\n", executable=True)
    problem = f"{{command: [./sim, '{{a}}', {word}], variables: {{a: [0, 1]}}}}"
    return make(write("study.yaml", f"budget: {{evaluations: 3}}\nproblems: [{problem}]")).folder


def test_a_secret_in_the_study_file_is_refused_with_advice(write, make):
    with pytest.raises(InputError, match=r"study\.yaml:2; write it as \{env:NAME\}"):
        bundle(program(write, make, f"--token, {SECRET}"), None, None)


def test_a_result_that_equals_a_value_of_the_environment_stays(write, make, monkeypatch):
    monkeypatch.setenv("LOAD", "500")
    folder = program(write, make, "'{env:LOAD}'")
    assert (
        members(bundle(folder, None, None))["results/journal.jsonl"]
        == (folder / "journal.jsonl").read_bytes()
    )


def test_a_secret_of_the_environment_is_found_without_a_name(monkeypatch):
    monkeypatch.setenv("SIM_TOKEN", SECRET)
    assert SecretScan("").line("log.txt", f"\n\nlogged in with {SECRET}".encode()) == 3


def test_a_bundle_has_the_fronts_the_kept_folders_and_the_report_first(write):
    write(
        "model.py",
        "def f(x):\n    open('mesh.txt', 'w')\n    assert x[0] != 0.5\n    return [x[0], 1 - x[0]]\n",
    )
    write("study.yaml", STUDY.replace("bounds", "objectives: 2, keep: failed, bounds"))
    studies.run("study.yaml", out="out", workers=0, tracking_uri="none")
    packed = members(bundle(Path("out"), None, None))
    assert "results/fronts.csv" in packed
    assert sum(name.endswith("/mesh.txt") for name in packed) == len(list(Path("out").rglob("mesh.txt"))) > 0
    assert b"report.html" in packed["README.md"].splitlines()[2]
