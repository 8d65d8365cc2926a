"""Form templates. Editing one leaves the forms made from it as they are."""

from typing import Annotated
from uuid import UUID

from annotated_types import Len, MaxLen

from db.tables.visits.forms import FormField, FormFieldType, FormKind, FormTemplate
from rules.core import text
from rules.core.actions import catalog_action
from rules.core.callers.permissions import Permission
from rules.core.inputs import Description, Draft, Edit, Name, Text, require_distinct
from rules.core.records.archiving import archive_and_restore
from rules.core.references import FormTemplateId
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction

FormTemplates = Annotated[list[FormTemplateId], MaxLen(20)] | None
FieldKey = Annotated[str, Text(100)]

_WITH_CHOICES = (FormFieldType.SINGLE_CHOICE, FormFieldType.MULTIPLE_CHOICE)


class FormFieldInput(Draft):
    """One question."""

    key: FieldKey
    """Names its answer. The patient's custom field with this key pre-fills it."""
    label: Annotated[str, Text(1000)]
    """The question."""
    type: FormFieldType = FormFieldType.TEXT
    """What it takes."""
    is_required: bool = False
    """Whether submitting needs an answer."""
    choices: Annotated[list[Name], MaxLen(100)] | None = None
    """What a choice field offers."""


class FormTemplateCreate(Draft):
    """Questions for patients to answer."""

    name: Name
    """What patients see it called."""
    kind: FormKind
    """What it is for."""
    description: Description = None
    """Text to read before answering."""
    fields: Annotated[list[FormFieldInput], Len(1, 200)]
    """The questions, in order."""


@catalog_action(Permission.CATALOG_MANAGE)
async def create(tx: Transaction, input: FormTemplateCreate) -> FormTemplate:
    """Add a form template."""
    return _save(tx, None, input)


@catalog_action(Permission.CATALOG_MANAGE)
async def update(
    tx: Transaction, id: FormTemplateId, input: Edit[FormTemplateCreate]
) -> FormTemplate:
    """Edit a form template. Forms that were made from it stay as they are."""
    template = await tx.read(FormTemplate, id, "id")
    return _save(tx, template, input.over(template))


def _save(tx: Transaction, old: FormTemplate | None, draft: FormTemplateCreate) -> FormTemplate:
    require_distinct((field.key for field in draft.fields), "fields", key="key")
    for position, field in enumerate(draft.fields):
        require_distinct(field.choices or [], "fields", position, "choices")
        if bool(field.choices) != (field.type in _WITH_CHOICES):
            message = "A choice field needs choices, and no other field has any."
            raise Refusal(Code.INVALID, message, "fields", position, "choices")
    template = FormTemplate(
        *tx.key(),
        name=draft.name,
        folded_name=text.fold(draft.name),
        kind=draft.kind,
        description=draft.description,
        fields=[
            FormField(f.key, f.label, f.type, f.is_required, f.choices or []) for f in draft.fields
        ],
        archived_at=old.archived_at if old else None,
    )
    return tx.save(old, template)


async def known_templates(tx: Transaction, ids: list[UUID] | None) -> list[UUID]:
    await tx.read_each(FormTemplate, ids or [], "form_template_ids")
    return list(dict.fromkeys(ids or []))


archive, restore = archive_and_restore(FormTemplate, Permission.CATALOG_MANAGE)
