"""Pictures of how estimators are wired: what each measures, and what it borrows from whom."""
