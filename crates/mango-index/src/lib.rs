//! Mango selectors, indexes, planning and execution.
