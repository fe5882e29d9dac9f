//! Drives the real `chaise` binary over HTTP.
