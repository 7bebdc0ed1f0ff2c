"""The public verbs. They turn what a user holds into requests and programs."""
