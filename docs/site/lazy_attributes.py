"""Has the reference show our `cached_property` as an attribute, as it shows the standard one."""

from typing import Any

from griffe import Attribute, Class, Extension


class LazyAttributes(Extension):
    def on_class_members(self, *, cls: Class, **_: Any) -> None:
        for name, method in cls.functions.items():
            if any(each.callable_path.endswith(".cached_property") for each in method.decorators):
                attribute = Attribute(name, annotation=method.returns, docstring=method.docstring)
                attribute.labels |= {"cached", "property"}
                cls.set_member(name, attribute)
