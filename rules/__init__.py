"""What the business allows, and who may do it. Knows nothing of GraphQL or HTTP."""
