import socket

import pytest

from specident import ConfigError
from specident.service.config import load_config
from tests.support.daemon import specident, write_config

CONTRACT = """\
[instrument]
name = "bench1"
driver = "csv-line"              # café
port = "/dev/ttyACM0"
baud = 115200
pixels = 1024
axis_polynomial = [400.0, 1.5]
axis_unit = "cm-1"

[case_base]
path = "cases.db"
profile = "raman"

[zmq]
publish = "tcp://127.0.0.1:5556"
control = "tcp://127.0.0.1:5557"
"""


def load(folder, text, encoding="utf-8"):
    (folder / "c.toml").write_bytes(text.encode(encoding))
    return load_config(folder / "c.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_it_loads_however_it_was_saved(tmp_path, encoding, line_end):
    config = load(tmp_path, CONTRACT.replace("\n", line_end), encoding)
    assert (config.instrument.name, config.base_path) == ("bench1", tmp_path / "cases.db")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("baud", "buad", "buad is not a known key; did you mean baud?"),
        ("[case_base]", "[casebase]", "casebase is not a known section; did you mean case_base?"),
        ("1024", '"1024"', "pixels = '1024': should be a valid integer"),
        ('"csv-line"', "csv-line", "not valid TOML"),
        ("tcp://127.0.0.1:5556", "5556", "publish: '5556' is not an address"),
        ("5556", "99999", "is not an address"),
        ("5556", "5557", "same address"),
        ("127.0.0.1:5557", "*:5557", "control = 'tcp://*:5557' is open to other computers"),
        ("127.0.0.1:5557", "127.0.0.1.example:5557", "open to other computers"),
        ("127.0.0.1:5556", "0.0.0.0:5556", "or publish_unencrypted = true"),
        ("[zmq]", '[zmq]\nsecret_key = "a.secret"', "allowed_keys"),
        ("[zmq]", '[matching]\nmeasure = "pearsons"\n[zmq]', "[matching]"),
        ("[zmq]", "[matching]\nfalse_accept_rate = 5\n[zmq]", "false_accept_rate must be a share"),
    ],
)
def test_a_mistake_names_the_key_and_the_remedy(tmp_path, old, new, message):
    with pytest.raises(ConfigError) as raised:
        load(tmp_path, CONTRACT.replace(old, new))
    assert message in str(raised.value)


def test_open_publishing_takes_an_opt_in(tmp_path):
    text = CONTRACT.replace("127.0.0.1:5556", "0.0.0.0:5556") + "publish_unencrypted = true"
    assert load(tmp_path, text).zmq.publish == "tcp://0.0.0.0:5556"


def refusal(config, exit_code):
    [line] = specident("run", "--config", config, expect=exit_code).stderr.splitlines()
    return line


def test_a_failed_start_says_one_line_and_leaves_nothing(tmp_path, instrument):
    settings = instrument.settings
    assert "profile" in refusal(write_config(tmp_path, settings, case_base={"profile": "rama"}), 2)
    assert "overlaps" in refusal(write_config(tmp_path, settings | {"axis_polynomial": [5000, 1]}), 2)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "in use" in refusal(
            write_config(tmp_path, settings, zmq={"control": f"tcp://127.0.0.1:{port}"}), 1
        )
        assert str(port) in refusal(write_config(tmp_path, settings, dashboard={"port": port}), 1)
    assert [path.name for path in tmp_path.iterdir()] == ["specident.toml"]


def test_a_base_that_differs_from_the_configuration_is_refused(tmp_path, instrument, base):
    before = base.read_bytes()
    assert "was made with 'raman'" in refusal(
        write_config(tmp_path, instrument.settings, case_base={"profile": "ftir"}), 2
    )
    assert base.read_bytes() == before


def test_a_second_daemon_is_refused_the_base_and_the_port(daemon, instrument, see, tmp_path):
    assert "in use by another daemon" in refusal(daemon.config, 1)
    (tmp_path / "other").mkdir()
    assert instrument.settings["port"] in refusal(write_config(tmp_path / "other", instrument.settings), 1)
    assert not (tmp_path / "other/cases.db").exists()
    assert see(daemon, "quartz")["label"] == "quartz"
    assert "connected" in specident("status", "--config", daemon.config).stdout
