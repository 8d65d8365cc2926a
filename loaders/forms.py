"""Lists of forms and their templates."""

from typing import Annotated

from db.tables.visits.forms import Form, FormTemplate
from loaders.pages import BY_NAME, NEWEST_FIRST, Filter, Listing, archived, is_set


class FormTemplateFilter(Filter):
    """Which form templates to list."""

    is_archived: Annotated[bool, archived(FormTemplate)] = False
    """Whether to list the archived ones instead."""


class FormFilter(Filter):
    """Which forms to list."""

    is_submitted: Annotated[bool | None, is_set(Form.c.submitted_at, "is_submitted")] = None
    """Whether they are submitted."""


FORM_TEMPLATES = Listing(FormTemplate, BY_NAME, FormTemplateFilter)
FORMS_OF_PATIENT = Listing(Form, NEWEST_FIRST, FormFilter).under("patient_id")
