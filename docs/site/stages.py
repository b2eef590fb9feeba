"""Show the cached stages of an analysis as the properties that they are, not as methods."""

import griffe


class StagesAreProperties(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: object) -> None:
        for name, member in list(cls.members.items()):
            if isinstance(member, griffe.Function) and any(
                decorator.callable_path.endswith("._stage") for decorator in member.decorators
            ):
                stage = griffe.Attribute(name, annotation=member.returns, lineno=member.lineno)
                stage.docstring, stage.labels = member.docstring, {"property"}
                cls.set_member(name, stage)
