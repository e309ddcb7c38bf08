"""Playwright drives no ordinary Firefox, so this uses Selenium."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from host_parts import EXPLORE, SOUND, percent, program
from jack_server import running
from jupyter_page import PATIENCE, SPY, eventually, jupyter_server, write_notebook

import pitchnodes as pn

webdriver = pytest.importorskip("selenium.webdriver")
PREFERENCES = {
    "network.dns.disabled": True,  # the page must need no network
    "media.autoplay.default": 0,
    "media.navigator.permission.disabled": True,
    "media.navigator.streams.fake": True,
    "media.navigator.audio.fake_frequency": 200,
    "browser.download.folderList": 2,
}
KERNEL = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
SHOWN = "document.querySelector('.pn-view .pn-canvas')?.pitchnodes"
COLOURED = """
const layers = [], search = (root) => root.querySelectorAll("*").forEach((el) => {
  if (el.tagName === "CANVAS") layers.push(el);
  if (el.shadowRoot) search(el.shadowRoot);
});
search(document.querySelector(".pn-canvas"));
const { data } = layers[1].getContext("2d").getImageData(0, 0, layers[1].width, layers[1].height);
return data.filter((red, k) => k % 4 === 0 && data[k + 3] > 100 && red - data[k + 2] > 150).length;
"""


@pytest.fixture
def sound_server(monkeypatch):
    """Without an output, Firefox runs no audio graph, and so records nothing either."""
    command = [program("pulseaudio", how="apt install pulseaudio"), "-n", "--daemonize=no", "--exit-idle-time=-1"]
    with tempfile.TemporaryDirectory() as place:  # a socket's path must be short
        socket = Path(place, "socket")
        command += ["-L", "module-null-sink", "-L", f"module-native-protocol-unix socket={socket} auth-anonymous=1"]
        monkeypatch.setenv("PULSE_SERVER", f"unix:{socket}")
        with running(command, os.environ | {"PULSE_RUNTIME_PATH": place}, stderr=subprocess.DEVNULL):
            eventually(socket.exists, "PulseAudio")
            yield


@pytest.fixture
def firefox(folder, sound_server, monkeypatch):
    monkeypatch.setenv("SE_OFFLINE", "true")  # or Selenium would look for drivers on the internet
    options = webdriver.FirefoxOptions()
    options.binary_location = program("firefox-esr", "firefox", how="apt install firefox-esr")
    driver = program("geckodriver", how="micromamba install -c conda-forge geckodriver")
    options.add_argument("-headless")
    for name, value in (PREFERENCES | {"browser.download.dir": str(folder)}).items():
        options.set_preference(name, value)
    with webdriver.Firefox(options, webdriver.FirefoxService(driver)) as browser:
        browser.set_window_size(1200, 1000)
        browser.set_script_timeout(PATIENCE)
        yield browser


def test_explore(firefox, folder):
    def find(path):
        return eventually(lambda: [e for e in firefox.find_elements("xpath", path) if e.is_displayed()], path)[0]

    def score():
        return percent(firefox.execute_script("return document.querySelector('.pn-score').textContent"))

    def downloaded():
        find("//button[normalize-space()='Data']").click()
        path = folder / eventually(lambda: [p.name for p in folder.glob("*-result.csv") if p.stat().st_size])[0]
        eventually(lambda: not list(folder.glob("*.part")))
        f0 = pn.load_track(path)[1]
        path.unlink()
        return f0[f0 > 0]

    write_notebook(folder / "test.ipynb", [EXPLORE])
    with jupyter_server(folder) as (address, token):
        firefox.get(f"{address}doc/tree/test.ipynb?token={token}")
        eventually(lambda: firefox.execute_script(f"return {KERNEL}?.status === 'idle'"), "the kernel")
        firefox.execute_script(
            SPY + "return jupyterapp.restored.then(() => jupyterapp.commands.execute('notebook:run-all-cells'))"
        )
        eventually(lambda: firefox.execute_script(f"return {SHOWN}?.frames"), "a frame")
        eventually(lambda: firefox.execute_script(COLOURED) > 500, "a yellow curve")

        firefox.find_element("xpath", "//button[contains(., 'Reference')]/../input").send_keys(
            str(folder / "steps.csv")
        )
        eventually(lambda: score() > 97)
        find("//button[normalize-space()='Play']").click()
        eventually(lambda: firefox.execute_script("return played.length"), "sound")
        heard = firefox.execute_script("return [...played[0].node.buffer.getChannelData(0).subarray(0, 4000)]")
        assert np.array_equal(np.float32(heard), SOUND[:4000])
        box = find("//label[starts-with(., 'fmax')]/../input")
        box.send_keys(webdriver.Keys.END, 3 * webdriver.Keys.BACKSPACE, "280", webdriver.Keys.ENTER)
        eventually(lambda: score() < 55)
        assert 219 < downloaded().max() <= 280

        find("//label[.='Source']/../select").find_element("xpath", "option[contains(., 'microphone')]").click()
        find("//*[.='● listening']")
        eventually(
            lambda: firefox.execute_script("return document.querySelector('.pn-microphone').pitchnodes.seconds") > 1.5
        )
        assert np.median(downloaded()) == pytest.approx(200, rel=0.01)
