"""How Sphinx builds the manual. Pages load nothing from elsewhere, so they work offline."""

from typing import Any, NoReturn

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import torch_tim

project, release = "torch_tim", torch_tim.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns, templates_path = ["_build", "_templates"], ["_templates"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3

default_role, smartquotes_action = "literal", "D"  # straight quotes can be copied into code
add_module_names = False
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_use_ivar, napoleon_use_rtype, napoleon_attr_annotations = True, False, False

html_theme, html_title, html_math_renderer = "furo", f"torch_tim {release}", "mathml"
html_static_path, html_css_files = ["_static"], ["math.css"]
html_show_copyright = html_copy_source = False


def _inline_math(writer: HTML5Translator, node: nodes.math) -> NoReturn:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _block_math(writer: HTML5Translator, node: nodes.math_block) -> NoReturn:
    writer.body.append(convert(node.astext(), display="block"))
    raise nodes.SkipNode


def _is_hidden(app: Sphinx, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """What PyTorch and geoopt give a class is in their manuals. A result lists its properties."""
    if kind == "module":
        return skip
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    is_listed = isinstance(member, property) and module.startswith("torch_tim._results")
    is_ours = module.startswith("torch_tim.") and not isinstance(member, torch_tim.Status)
    return skip or is_listed or not is_ours or name == "extra_repr"


def _without_constructor(app: Sphinx, kind: str, name: str, thing: Any, *rest: Any) -> Any:
    """Users get results from functions, and never construct one."""
    is_result = kind == "class" and (hasattr(thing, "save") or thing is torch_tim.Status)
    return ("", None) if is_result else None


def _link_names(app: Sphinx, page: nodes.document) -> None:
    """A public name in backticks leads to its page, unless an attribute or a command shares it."""
    names = set(torch_tim.__all__) - {"sinr", "reliability", "verify"}
    for code in list(page.findall(nodes.literal)):
        is_linked = isinstance(code.parent, pending_xref | nodes.reference | nodes.title)
        if code.astext().split(".")[0] in names and not is_linked:
            target = {
                "refdomain": "py",
                "reftype": "obj",
                "reftarget": f"torch_tim.{code.astext()}",
            }
            code.replace_self(pending_xref("", code.deepcopy(), **target))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline_math, None), (_block_math, None))
    app.connect("doctree-read", _link_names)
    app.connect("autodoc-skip-member", _is_hidden)
    app.connect("autodoc-process-signature", _without_constructor)
