"""`sojourn lsp` as a process of its own, with pygls's client at the other end."""

import asyncio
import sys

import pytest

from sojourn.cli import main

types = pytest.importorskip("lsprotocol.types")
LanguageClient = pytest.importorskip("pygls.lsp.client").LanguageClient

MODEL = """# Calls a minute.
param lambda = 0.8
place Line label "😀" capacity 5
transition arrive rate lambda { -> Line }
transition serve after gamma(mean = 1, sd = 0.5) { Line -> }
""".replace("\n", "\r\n")


class Editor:
    def __init__(self, loop):
        self.wait = lambda waited: loop.run_until_complete(asyncio.wait_for(waited, 120))
        self.client, self._published = LanguageClient("test", "1"), asyncio.Queue()
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: self._published.put_nowait(params))

    def open(self, path, text, language="sojourn"):
        self.uri, self._version = path.as_uri(), 1
        item = types.TextDocumentItem(self.uri, language, 1, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    def type(self, text):
        self._version += 1
        which = types.VersionedTextDocumentIdentifier(version=self._version, uri=self.uri)
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(which, [change]))

    def problems(self):
        while (found := self.wait(self._published.get())).uri != self.uri or found.version != self._version:
            pass
        return [(problem.severity, span(problem.range), problem.message) for problem in found.diagnostics]

    def ask(self, method, kind, *position):
        where = {"position": types.Position(*position)} if position else {}
        params = kind(text_document=types.TextDocumentIdentifier(self.uri), **where)

        async def request():
            return await self.client.protocol.send_request_async(f"textDocument/{method}", params)

        return self.wait(request())


def span(found):
    return found.start.line, found.start.character, found.end.character


@pytest.fixture(scope="module")
def editor():
    loop = asyncio.new_event_loop()
    editor = Editor(loop)
    client = editor.client
    editor.wait(client.start_io(sys.executable, "-m", "sojourn", "lsp", "--stdio"))
    editor.wait(client.initialize_async(types.InitializeParams(types.ClientCapabilities())))
    client.initialized(types.InitializedParams())
    yield editor
    editor.wait(client.shutdown_async(None))
    client.exit(None)
    editor.wait(client.stop())
    loop.close()


def test_errors_and_warnings_follow_the_text(editor, tmp_path):
    editor.open(tmp_path / "a b.pn", MODEL)
    assert editor.problems() == []
    editor.type(MODEL.replace("capacity 5", "capacity \u200blambad"))
    ((severity, where, message),) = editor.problems()
    assert (severity, where) == (1, (2, 32, 38))  # The face takes two units, and the invisible space one.
    assert "did you mean 'lambda'" in message
    editor.type(MODEL + "place\n")
    editor.type(MODEL.replace("gamma(mean = 1, sd = 0.5)", "exp(2)"))
    assert [(severity, where) for severity, where, _ in editor.problems()] == [(2, (4, 23, 26))]
    editor.type("")
    assert "is empty" in editor.problems()[0][2]


def test_data_is_looked_for_beside_the_file(editor, tmp_path):
    (tmp_path / "times.csv").write_text("talk\n1\n2\n")
    text = 'param x = column("times.csv", "talk")\nevent e after empirical(values = x) { }\n'
    editor.open(tmp_path / "calls.gsmp", text)
    assert editor.problems() == []
    editor.type(text.replace("talk", "walk"))
    assert "talk" in editor.problems()[0][2]


def test_a_param_that_is_left_to_the_command_is_no_error(editor, tmp_path):
    editor.open(tmp_path / "open.pn", "param mu\nplace A\ntransition t rate mu { A -> B }")
    found = {where: severity for severity, where, _ in editor.problems()}
    assert found == {(0, 6, 8): types.DiagnosticSeverity.Information, (2, 28, 29): types.DiagnosticSeverity.Error}


def test_completion_hover_and_definition(editor, tmp_path):
    editor.open(tmp_path / "queue.pn", MODEL + "transition t after erlang(k = 2, ")
    items = editor.ask("completion", types.CompletionParams, 5, 33).items
    assert [item.insert_text for item in items] == ["rate = ", "mean = "]
    assert "Calls a minute.\nparam lambda = 0.8" in editor.ask("hover", types.HoverParams, 3, 25).contents.value
    assert "gamma(shape = …, scale = …)" in editor.ask("hover", types.HoverParams, 4, 25).contents.value
    assert "leave more than" in editor.ask("hover", types.HoverParams, 2, 22).contents.value
    assert editor.ask("hover", types.HoverParams, 0, 3) is None
    assert span(editor.ask("definition", types.DefinitionParams, 3, 36).range) == (2, 6, 10)
    assert editor.ask("definition", types.DefinitionParams, 99, 0) is None


def test_colours_cover_words_and_comments(editor, tmp_path):
    editor.open(tmp_path / "short.pn", 'place P label "😀#" # one\n')
    data = editor.ask("semanticTokens/full", types.SemanticTokensParams).data
    assert list(zip(data[1::5], data[2::5], strict=True)) == [(0, 5), (6, 1), (2, 5), (6, 5), (6, 5)]


def test_other_files_are_left_alone(editor, tmp_path):
    editor.open(tmp_path / "notes.txt", "place P", "plaintext")
    assert editor.ask("hover", types.HoverParams, 0, 1) is None


def test_without_the_extra_the_error_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pygls.lsp.server", None)
    assert main(["lsp"]) == 2
    assert "`lsp` extra" in capsys.readouterr().err
