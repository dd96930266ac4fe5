"""The base of all that the journal stores. One model serves to write a thing and to read it."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, model_validator


class Stored(BaseModel):
    """Keys that the model does not know are kept and passed over, since a later release may add some."""

    model_config = ConfigDict(strict=True, extra="allow", frozen=True, defer_build=True)

    @property
    def stored(self) -> dict[str, Any]:
        """The keys that were given, as plain data. Hashes rest on this, so it leaves out the defaults."""
        return self.model_dump(exclude_unset=True, by_alias=True)

    def replaced(self, **keys: Any) -> Self:
        """A copy with other values for some keys."""
        return self.model_copy(update=keys)

    @model_validator(mode="after")
    def _no_key_is_garbled(self) -> Self:
        """Refuse an unknown key that is one letter from an absent one, as it has taken that key's place."""
        for key in self.model_extra or ():
            for name, field in type(self).model_fields.items():
                known = field.alias or name
                is_near = len(key) == len(known) and sum(map(str.__ne__, key, known)) == 1
                if is_near and name not in self.model_fields_set:
                    raise ValueError(key)
        return self
