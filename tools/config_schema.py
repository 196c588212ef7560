"""The JSON Schema of the configuration, as a user writes it."""

import ast
import inspect
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from mendwatch.engine.events import Document


def config_schema(model: type[BaseModel]) -> Document:
    return {
        "$schema": _AsWritten.schema_dialect,
        "$comment": "Written by `make docs` from src/mendwatch/config/.",
        **model.model_json_schema(schema_generator=_AsWritten),
        "title": "mendwatch configuration",
    }


class _AsWritten(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False  # which leaves titles to name the types, such as a duration

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> Document:
        # The loader picks a member by shape, so it does not matter that an empty map fits two.
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def dict_schema(self, schema: core_schema.DictSchema) -> Document:
        keys = self.generate_inner(schema["keys_schema"])
        names = {"propertyNames": {"pattern": keys["pattern"]}} if "pattern" in keys else {}
        values = self.generate_inner(schema["values_schema"])
        return {"type": "object", "additionalProperties": values, **names}

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> Document:
        if isinstance(schema.get("default"), BaseModel):  # its keys carry their own defaults
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def model_schema(self, schema: core_schema.ModelSchema) -> Document:
        section, model = super().model_schema(schema), schema["cls"]
        meanings = _meanings(model)
        for name, field in model.model_fields.items():
            if not (meaning := field.description or meanings.get(name)):
                raise ValueError(f"{model.__name__}.{name} needs a docstring below it")
            section["properties"][field.alias or name]["description"] = meaning
        if "required" not in section:  # a heading with nothing below it
            section["type"] = ["object", "null"]
        return section


def _meanings(model: type[BaseModel]) -> dict[str, str]:
    """The docstring below each field. Pydantic could read them, but at every start of mendwatch."""
    found = {}
    for owner in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        module = ast.parse(inspect.getsource(inspect.getmodule(owner) or owner))
        classes = {node.name: node for node in module.body if isinstance(node, ast.ClassDef)}
        for pair in pairwise(classes[owner.__name__].body):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = " ".join(text.split())
    return found
