from pathlib import Path

import pytest

from crnn.workbench.errands import Errands
from crnn.workbench.folder import Folder
from crnn.workbench.model import Model
from crnn.workbench.server import new_app
from crnn.workbench.teaching import Teaching


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scans").mkdir()


class Tab:
    """What the page's script does, without a browser."""

    def __init__(self, folder, scratch):
        self.folder = folder
        app = new_app(folder, Teaching(folder, folder.model.path, scratch), Errands(folder, scratch), "token")
        self.client = app.test_client()

    def get(self, path, **options):
        return self.client.get(f"/token/{path}", **options)

    def post(self, path, **body):
        return self.client.post(f"/token/{path}", json=body)

    def open(self, number=0):
        self.key = self.get("sheets").json["sheets"][number]["key"]
        self.lines = self.get(f"sheets/{self.key}").json["lines"]
        return self

    def change(self, action, at=None, other=None, **details):
        line, other = (None if each is None else self.lines[each] for each in (at, other))
        answer = self.post(f"sheets/{self.key}", action=action, line=line, other=other, **details)
        if answer.status_code == 200:
            self.lines = answer.json["page"]["lines"]
        return answer

    def confirm(self, at, text, state="confirmed"):
        return self.change("text", at, text=text, state=state)

    @property
    def texts(self):
        return [line["text"] for line in self.lines]


@pytest.fixture
def tab(tmp_path):
    return lambda folder="scans": Tab(Folder(Path(folder), Model("latin-script", "cpu", None)), tmp_path)
