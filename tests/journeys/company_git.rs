//! The user's git settings and sign-ins, and the project's own repo.
