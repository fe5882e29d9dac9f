//! Databases as a library: what each operation means and who may do it.
