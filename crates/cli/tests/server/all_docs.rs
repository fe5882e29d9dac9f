//! `_all_docs` and its relatives.
