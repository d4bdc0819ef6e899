"""Recognises files of other tools, which deserve one plain sentence and not a syntax error a line."""

from __future__ import annotations

import re

_EXPORT = "which Sojourn does not read; "
FORMATS_READ = "PNML, GreatSPN (.pnpro, .net), ORIS (.xpn) and TINA (.net)"
_AS_PNML = f"{_EXPORT}export it as one of {FORMATS_READ}"
_AS_FILE = "not the model language; load it from a file of its own"
_REWRITE = f"{_EXPORT}rewrite it as a .gsmp or .pn model"
_TINA = f"a TINA net, {_AS_FILE}"
_ANDL = r"(q?x?pn|[gx]?spn|cpn|hpn)\s*\[[^]\n]*\]"

_BY_OPENING = (
    (r"<.*?<pnml\b", "a PNML file (XML), not the model language; give it the extension .pnml"),
    (r"<.*?<project\b", "a GreatSPN project (XML), not the model language; give it the extension .pnpro"),
    (
        r"(?i:(<\?xml[^>]*>\s*)?<(!doctype html|html))",
        "a web page (HTML), not a model; download the raw file",
    ),
    (r"<[?!\w]", "an XML file, not the model language; nets in XML are read from .pnml, .pnpro and .xpn files"),
    (r"\{\\rtf", "rich text (RTF), not a model; save it as plain text"),
    (r'\{\s*"|\[\s*\{', f"a JSON file, {_REWRITE}"),
    (r"\|0\|", f"a GreatSPN .net file, {_AS_FILE}"),
    (r"(\|\d+\s.*?)?\|256\s", "the .def half of a GreatSPN net; give the .net file of the same name, which reads it"),
    (r"\\beginnet", f"an APNN net, {_AS_PNML}"),
    (r"(?i:\*(network|vertices)\b)", f"a Pajek graph, {_AS_PNML}"),
    (r"PEP\s+(PTNet|PetriBox)", f"a PEP net (.ll_net), {_AS_PNML}"),
    (r"P\s+M\s+PRE,\s*POST", f"an INA net, {_AS_PNML}"),
    (r"\d+\s+(CH\.ifa|de\.renew)\.", f"a Renew drawing, {_AS_PNML}"),
    (r"version https://git-lfs", "a Git LFS pointer, not the file itself; fetch that with 'git lfs pull'"),
)
_BY_LINE = (
    (r"(ctmc|dtmc|mdp|pta|endmodule)[ \t]*(//.*)?$", f"a PRISM model, {_REWRITE}"),
    (r"(tr .*->|pl \S+( : \S+)?( \(\w+\))?[ \t]*$|net \S+[ \t]*$)", _TINA),
    (r"[pt] [\d.]+ [\d.]+ \S", f"a TINA drawing (.ndr), {_EXPORT}convert it to TINA's .net with ndrio"),
    (rf"col{_ANDL}", f"a coloured net in CANDL (Snoopy, Marcie), {_EXPORT}unfold it and export it as PNML"),
    (_ANDL, f"a net in ANDL, the format of Snoopy and Marcie, {_AS_PNML}"),
    (r"\.(graph|marking)\b", f"a Petrify net (.g), {_AS_PNML}"),
    (r'#\s*include\s*["<]user\.h', f"an SPNP model (CSPL), {_REWRITE}"),
    (r"(MARKING|CONSUME)\b", f"a LoLA net, {_AS_PNML}"),
    (r"(strict )?digraph\b", f"a Graphviz drawing, {_REWRITE}"),
    (r"(import \w|from [\w.]+ import |def \w+\()", f"a Python program, {_REWRITE}"),
)
_OUR_LINE = r"(?m)^[ \t]*(param|state|event|place|transition|measure)[ \t]+[^\W\d]"
_SAMPLE = 20_000


def foreign_format(text: str) -> str | None:
    """What to say of a text, if it is in a format that is known and is not ours."""
    head = text[:_SAMPLE].lstrip()
    for pattern, what in _BY_OPENING:
        if re.match(pattern, head, re.DOTALL):
            return f"this looks like {what}"
    if not re.search(_OUR_LINE, head):
        for pattern, what in _BY_LINE:
            if re.search(rf"(?m)^[ \t]*{pattern}", head):
                return f"this looks like {what}"
    return None


def net_format(text: str, name: str) -> str | None:
    """`greatspn` or `tina`, if it is one of their texts. Both use the suffix .net, which decides for a damaged one."""
    start = re.sub(r"\A(?:\s++|#[^\r\n]*+)*+", "", text)[:_SAMPLE].replace("\r", "\n")
    if start.startswith("|0|"):
        return "greatspn"
    if not start or re.search(_OUR_LINE, start):
        return None
    if re.match(r"(tr|pl|pr|net|nt|lb)[ \t]+[\w'{]", start):
        return "tina"
    if name.lower().endswith(".net") and (foreign_format(start) or _TINA).endswith(_TINA):
        return "greatspn" if start.startswith("|") else "tina"
    return None


def no_model(text: str, expects_xml: bool) -> str | None:
    """What to say of a text that is not XML, if it is plainly no model in our language either."""
    if not text.strip():
        return "the file is empty; save or export the model again"
    if not expects_xml or re.search(_OUR_LINE, text.replace("\r", "\n")):
        return None
    start = text.strip()[:30].splitlines()[0]
    return foreign_format(text) or f"the file starts with {start!r}, not with an XML tag; save or export the net again"
