"""Only the owner gets in, and only the campaign's folder is within reach."""

import json
import re
import subprocess
import sys

import pytest

from campaigns import InputError
from campaigns.bench import server
from campaigns.tables import limits

ROUTES = [route for module in server.MODULES for route in module.ROUTES]
EXAMPLES = {"run": "1", "index": "1", "suffix": "csv", "name": "page.js"}


def addresses():
    for route in ROUTES:
        path = re.sub(r"\{(\w+).*?\}", lambda part: EXAMPLES[part[1]], route.path)
        yield ("POST" if "POST" in route.methods else "GET"), path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_route_needs_the_token_the_host_and_the_origin(begun, serve):
    bench, before = serve(begun.folder), contents(begun.place)
    refusals = [
        ({"Authorization": None}, 401),
        ({"Authorization": f"Bearer {serve(begun.folder).token}"}, 401),  # of another start
        ({"Authorization": "Bearer é"}, 401),
        ({"Authorization": None, "Cookie": f"token={bench.token}"}, 401),
        ({"Host": f"lab.example:{bench.port}"}, 403),
        ({"Host": "127.0.0.1"}, 403),
        ({"Origin": "http://lab.example"}, 403),
        ({"Origin": f"http://127.0.0.1:{bench.port + 1}"}, 403),
        ({"Origin": "null"}, 403),
    ]
    for method, path in [*addresses(), ("GET", "/nowhere")]:
        for headers, status in refusals:
            answer = bench.call(path, method=method, **headers)
            assert (answer.status, bool(answer["error"])) == (status, True), (path, headers)
    assert contents(begun.place) == before
    own = {"Authorization": None, "Origin": f"http://127.0.0.1:{bench.port}"}
    page = bench.call(f"/?token={bench.token}", **own)
    assert page.status == 200 and "Set-Cookie" not in page.headers
    assert "default-src 'none'; script-src 'self';" in page.headers["Content-Security-Policy"]
    assert bench.server._socket.getsockname()[0] == "127.0.0.1"


def test_a_get_changes_nothing(lab, tmp_path, serve):
    lab.ask()
    bench, before = serve(lab.folder), contents(lab.place)
    gets = {path for method, path in addresses() if method == "GET"}
    for _, path in addresses():
        if "report" not in path:  # which is slow, and is looked at in the browser
            assert (bench.call(path).status == 405) == (path not in gets), path
    assert serve(tmp_path / "new").call("/").status == 200
    assert contents(lab.place) == before and not (tmp_path / "new").exists()


@pytest.mark.parametrize("key", ['design.candidates = "{}"', 'rivals.other = "{}"'])
def test_a_spec_reaches_no_file_outside(lab, serve, key):
    bench, spec = serve(lab.folder), lab.folder / "campaign.toml"
    text = 'parameters.k = 1\nfactors.c = { min = 1, max = 9 }\nresponses.rate = "k*c"\n'
    content = text if "rivals" in key else "c\n1\n7.7777\n"
    outside = lab.write(content, "secret")
    (lab.folder / "link").symlink_to(outside)
    (lab.folder / "own").write_text(content)
    for name in (outside, "../secret", "../absent", "link", "own/../../secret", "\\u0000"):
        for path in ("/spec/check", "/spec"):
            answer = bench.call(path, {"text": text + key.format(name)})
            assert answer.status == 400 and "outside the campaign's folder" in answer["error"]
    spec.write_text(text + key.format("../secret"))  # by hand
    assert "outside the campaign's folder" in bench.call("/api/ask", {})["error"]
    spec.write_text(text + key.format("own"))
    assert bench.call("/api/ask", {}).status == 200


def test_no_other_text_is_taken_for_a_path(begun, serve):
    bench, data = serve(begun.folder), str(begun.write("T,c,rate\n30,5,10\n"))
    before = contents(begun.place)
    for given in (data, [data], [data, {"run": 1}]):
        assert "list of rows" in bench.call("/api/tell", {"data": given})["error"]
    assert "not valid TOML" in bench.call("/spec/check", {"text": data})["error"]
    for path in ("/static/..%2Fserver.py", "/static/../server.py", "/examples/..%2F..%2Fpyproject"):
        assert bench.call(path).status == 404
    assert bench.call("/examples/..%5Cseries").status == 400
    assert contents(begun.place) == before
    assert bench.call("/upload?name=../../planted.csv", b"T,c,rate\n30,5,10\n").status == 200
    assert contents(begun.place).keys() == before.keys()
    assert begun.history()["events"][-1]["body"]["source"] == "planted.csv"


def test_an_upload_has_the_limits_of_the_reader(begun, serve, monkeypatch):
    bench, before = serve(begun.folder), contents(begun.folder)
    answer = bench.call("/upload?name=big.csv", bytes(limits.TABLE_BYTES + 1))
    assert answer.status == 413 and "larger than 50 MB" in answer["error"]
    answer = bench.call("/upload?name=long.csv", b"T,c,rate\n" + b"3,1,2\n" * (limits.ROWS + 2))
    assert answer.status == 400 and "more than 500,000 rows" in answer["error"]
    monkeypatch.setattr(limits, "TABLE_BYTES", 100)
    chunked = {"Transfer-Encoding": "chunked"}  # which states no length
    assert (
        bench.call("/api/tell", b"80\r\n" + b" " * 128 + b"\r\n0\r\n\r\n", **chunked).status == 413
    )
    assert contents(begun.folder) == before


def test_a_port_in_use_and_a_file_are_named(lab, serve):
    with pytest.raises(InputError, match=r"Port \d+ cannot be used"):
        server.Server(lab.folder, serve(lab.folder).port)
    with pytest.raises(InputError, match="is a file"):
        server.Server(lab.ledger, 0)


def test_other_commands_do_not_import_the_server():
    code = "import sys, json, campaigns.cli.app; print(json.dumps(list(sys.modules)))"
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert not {"starlette", "uvicorn", "campaigns.bench"} & set(loaded)
