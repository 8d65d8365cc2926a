"""Forms and their templates."""

from db.tables.visits import forms as rows
from loaders.forms import FORM_TEMPLATES
from resolvers.fields import by_id, mutation
from rules.forms import filling, templates
from schema.connections import Connection, connection
from schema.fields import output
from schema.forms import Form, FormTemplate


@output
class Queries:
    form: Form | None = by_id(rows.Form)
    form_template: FormTemplate | None = by_id(rows.FormTemplate)
    form_templates: Connection[FormTemplate] = connection("The templates, by name.", FORM_TEMPLATES)


@output
class Mutations:
    form_template_create = mutation(templates.create, FormTemplate)
    form_template_update = mutation(templates.update, FormTemplate)
    form_template_archive = mutation(templates.archive, FormTemplate)
    form_template_restore = mutation(templates.restore, FormTemplate)
    form_save = mutation(filling.save, Form)
    form_submit = mutation(filling.submit, Form)
