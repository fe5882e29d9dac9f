//! Hands the limits of JavaScript to the crate that runs it.

use std::time::Duration;

use super::Settings;

/// The limits are those of the whole process, which serves one configuration.
pub(super) fn apply_limits(settings: &Settings) {
    let javascript = &settings.javascript;
    chaise_script::set_limits(chaise_script::Limits {
        time: Duration::from_millis(settings.couchdb.os_process_timeout),
        memory_bytes: javascript.memory_bytes_max as usize,
        stack_bytes: javascript.stack_bytes_max as usize,
        output_bytes: javascript.output_bytes_max as usize,
        output_depth: settings.couchdb.max_json_depth as usize,
        idle_functions: javascript.idle_functions_max as usize,
    });
}
