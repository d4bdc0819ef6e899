"""The command that serves editors."""

from typing import Annotated

from typer import Option

from sojourn.errors import UsageError


def lsp(stdio: Annotated[bool, Option("--stdio", help="Changes nothing; some editors pass it.")] = False) -> None:
    """Serve an editor: errors as you type, completion, hover, definitions.

    The editor starts this command, and speaks the Language Server Protocol on its standard input and output.
    """
    try:
        import pygls.lsp.server  # noqa: F401
    except ImportError:
        raise UsageError('the language server needs pygls, from the `lsp` extra: pip install "pygls>=2"') from None
    from sojourn.editor.server import serve

    serve()
