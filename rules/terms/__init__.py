"""What platform tiers and memberships share: terms, periods, states and overrides."""
