import os
import re
import subprocess
import urllib.request

from tests.support.daemon import COMMAND, free_port, specident


def test_it_shows_a_stranger_queued_labelled_and_identified(tmp_path):
    port = free_port()
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    command = [*COMMAND, "demo", "--http-port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path, env=environment) as demo:
        try:
            output = ""
            while not re.search(r"identified +toluene", output):
                line = demo.stdout.readline()
                assert line, output
                output += line
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(re.search(rf"http://\S+:{port}\S*", output)[0], timeout=60) as page:
                assert b"specident" in page.read()
        finally:
            demo.terminate()
        assert demo.wait(60) == 0
    story = r"simulated.*identified +acetone.*as unknown 1.*Unknown 1 was labelled.*identified +toluene"
    assert re.search(story, output, re.DOTALL), output
    assert not list(tmp_path.iterdir())


def test_it_ends_by_itself():
    assert "The demo is over" in specident("demo", "--seconds", "0.5").stdout
