"""The language server."""

from __future__ import annotations

import asyncio
import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from sojourn.api.models import from_text, placed_warnings
from sojourn.editor import vocabulary
from sojourn.editor.buffers import Buffer
from sojourn.editor.completion import Proposal, proposals
from sojourn.editor.documents import Document
from sojourn.errors import Diagnostic, ModelError, SojournError
from sojourn.formalisms.distributions import LAWS
from sojourn.version import __version__

_PAUSE = 0.15  # Seconds without a change, before a text is checked.
_STACK_BYTES = 64 * 2**20  # For deeply nested expressions; some systems give a thread very little.
_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "function": types.CompletionItemKind.Function,
    "constant": types.CompletionItemKind.Constant,
    "argument": types.CompletionItemKind.Property,
    "name": types.CompletionItemKind.Variable,
}
_COLOURS = {
    "keyword": "keyword",
    "declared": "type",
    "name": "variable",
    "function": "function",
    "constant": "enumMember",
    "argument": "property",
    "number": "number",
    "text": "string",
    "operator": "operator",
    "comment": "comment",
}


class Server(LanguageServer):
    def __init__(self) -> None:
        super().__init__("sojourn", __version__, text_document_sync_kind=types.TextDocumentSyncKind.Full)
        self.buffers: dict[str, Buffer] = {}
        self._checker = ThreadPoolExecutor(1)

    async def changed(self, uri: str) -> None:
        """Checks on another thread, so that a large model does not hold up completion."""
        if uri not in self.buffers:
            return
        buffer = self.buffers[uri]
        await asyncio.sleep(_PAUSE)
        found = await asyncio.wrap_future(
            self._checker.submit(lambda: diagnostics(buffer) if self.buffers.get(uri) is buffer else [])
        )
        if self.buffers.get(uri) is buffer:
            self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, found, buffer.version))


def serve() -> None:
    threading.stack_size(_STACK_BYTES)
    server, checks = Server(), set()

    def read(params: Any) -> None:
        uri = params.text_document.uri
        if (buffer := Buffer(server.workspace.get_text_document(uri))).is_model:
            server.buffers[uri] = buffer
            checks.add(check := asyncio.ensure_future(server.changed(uri)))
            check.add_done_callback(checks.discard)

    def close(params: Any) -> None:
        if server.buffers.pop(params.text_document.uri, None):
            server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))

    def answer(method: str, function: Callable[..., Any], options: Any = None) -> None:
        def handler(params: Any) -> Any:
            if (buffer := server.buffers.get(params.text_document.uri)) is None:
                return None
            return function(buffer, *(buffer.place(params.position) if hasattr(params, "position") else ()))

        server.feature(method, options)(handler)

    for method in (types.TEXT_DOCUMENT_DID_OPEN, types.TEXT_DOCUMENT_DID_CHANGE, types.TEXT_DOCUMENT_DID_SAVE):
        server.feature(method)(lambda params: read(params))  # pygls marks each handler with its method.
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(close)
    answer(types.TEXT_DOCUMENT_COMPLETION, completion, types.CompletionOptions(trigger_characters=["(", "."]))
    answer(types.TEXT_DOCUMENT_HOVER, hover)
    answer(types.TEXT_DOCUMENT_DEFINITION, definition)
    answer(types.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, colours, types.SemanticTokensLegend([*_COLOURS.values()], []))
    server.start_io()


def diagnostics(buffer: Buffer) -> list[types.Diagnostic]:
    severity = types.DiagnosticSeverity.Error
    try:
        found = placed_warnings(from_text(buffer.text, buffer.path, buffer.kind))
        severity = types.DiagnosticSeverity.Warning
    except ModelError as error:
        found = list(error.diagnostics)
    except SojournError as error:
        found = [Diagnostic(str(error))]
    except Exception as error:  # Or the last list would stay, as if it were this text's.
        found = [Diagnostic(f"Sojourn itself failed, with {error!r:.500}")]
    marked = []
    for problem in dict.fromkeys(found):
        is_here = problem.at is not None and problem.at.source.name == buffer.path
        at, message = (problem.at, problem.message) if is_here else (None, problem.headline())
        is_open_param = "has no value; give it one with --set" in message  # Legal, and only a command can give it.
        level = types.DiagnosticSeverity.Information if is_open_param else severity
        marked.append(types.Diagnostic(buffer.range_at(at), message, level, source="sojourn"))
    return marked


def completion(buffer: Buffer, line: int, column: int) -> types.CompletionList:
    found = proposals(buffer.document, line, column, buffer.kind)
    return types.CompletionList(False, [_item(buffer.document, each, rank) for rank, each in enumerate(found)])


def _item(document: Document, proposal: Proposal, rank: int) -> types.CompletionItem:
    word, role, declared = proposal
    item = types.CompletionItem(word, kind=_KINDS[role], sort_text=f"{rank:06}")
    if role == "argument":
        item.insert_text = f"{word} = "
    if declared is not None:
        item.detail = document.lines[document[declared].line - 1].strip()[:200]
    elif role != "argument" and (explained := vocabulary.explanation(word)):
        item.detail, item.documentation = explained[0].partition("\n")[0], _markdown(*explained)
    return item


def hover(buffer: Buffer, line: int, column: int) -> types.Hover | None:
    document = buffer.document
    if (index := document.word_at(line, column)) is None:
        return None
    word, explained = document[index].text, None
    if (declared := document.definition(index)) is not None:
        explained = document.source_of(declared), ""
    elif document.is_argument_name(index):
        callee = document.callee(index - 1) or ""
        explained = vocabulary.explanation(callee) if callee in (*LAWS, "column") else None
    elif document.role(index) in ("keyword", "function", "constant"):
        explained = vocabulary.explanation(word, is_policy=document.keyword(index - 1) == "memory")
    return types.Hover(_markdown(*explained), buffer.range_of(index)) if explained else None


def _markdown(code: str, words: str) -> types.MarkupContent:
    fence = "`" * (3 + max(map(len, re.findall("`+", code)), default=0))  # A comment must not end the block.
    return types.MarkupContent(types.MarkupKind.Markdown, f"{fence}sojourn\n{code}\n{fence}\n{words}".rstrip())


def definition(buffer: Buffer, line: int, column: int) -> types.Location | None:
    index = buffer.document.word_at(line, column)
    declared = None if index is None else buffer.document.definition(index)
    return None if declared is None else types.Location(buffer.uri, buffer.range_of(declared))


def colours(buffer: Buffer) -> types.SemanticTokens:
    """Five numbers for each span, whose position is relative to the last one's."""
    document, roles = buffer.document, list(_COLOURS)
    spans, ends = [], {}
    for index, token in enumerate(document.tokens):
        if token.text:
            ends[token.line] = token.column - 1 + document.width(index)
            if (role := document.role(index)) in roles:
                spans.append((buffer.range_of(index), role))
    for number, line in enumerate(document.lines, 1):
        if (start := line.find("#", ends.get(number, 0))) >= 0:
            comment = types.Range(buffer.position(number, start + 1), buffer.position(number, len(line) + 1))
            spans.append((comment, "comment"))
    data, last = [], types.Position(0, 0)
    for span, role in sorted(spans, key=lambda span: (span[0].start.line, span[0].start.character)):
        down, length = span.start.line - last.line, span.end.character - span.start.character
        data += [down, span.start.character - (0 if down else last.character), length, roles.index(role), 0]
        last = span.start
    return types.SemanticTokens(data)
