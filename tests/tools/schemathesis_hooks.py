"""Lets schemathesis hold a brief quote to its own schema.

schemathesis drops a media type's parameters before it looks for the schema, and would take the whole quote's.
So the brief type gets a name without parameters, both in the document and in each answer.
"""

import schemathesis

BRIEF = "application/json; view=brief"
STAND_IN = "application/brief+json"


@schemathesis.hook
def before_load_schema(context, raw_schema):
    for path in raw_schema["paths"].values():
        for operation in path.values():
            content = operation["responses"].get("200", {}).get("content", {})
            if BRIEF in content:
                content[STAND_IN] = content.pop(BRIEF)


@schemathesis.hook
def after_call(context, case, response):
    if response.headers.get("content-type") == [BRIEF]:
        response.headers["content-type"] = [STAND_IN]
