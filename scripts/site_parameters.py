"""Makes the site show each parameter of a docstring as it is written. mkdocs.yml loads this.

Griffe, which reads the docstrings, gives a group of parameters the type and default of the first.
It also drops the quotes from a list of choices, and takes the first choice for the default.
"""

import re
import textwrap

import griffe

SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=\n\n\S|\Z)", re.DOTALL | re.MULTILINE)


def parameter(entry):
    heading, _, description = entry.partition("\n")
    names, _, kind = heading.partition(" : ")
    return griffe.DocstringParameter(
        names, annotation=kind or None, description=textwrap.dedent(description)
    )


class ParametersAsWritten(griffe.Extension):
    def on_object(self, *, obj, **_):
        if obj.docstring and (written := SECTION.search(obj.docstring.value)):
            if obj.path.startswith("fastopt.sklearn."):
                # Their signatures are in scikit-learn, so there is nothing here to check against.
                obj.docstring.parser_options = {"warnings": False}
            for section in obj.docstring.parsed:
                if section.kind is griffe.DocstringSectionKind.parameters:
                    section.value = list(map(parameter, re.split(r"\n(?=\S)", written[1])))
