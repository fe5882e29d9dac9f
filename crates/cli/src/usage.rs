//! Reports bad arguments. Clap quotes them, and a misplaced one may be a URL with a password.

/// Prints `error` without credentials, and exits with its code.
pub fn exit(error: &clap::Error) -> ! {
    let message = error.to_string();
    let mut masked = message.clone();
    for argument in std::env::args_os() {
        let argument = argument.to_string_lossy();
        let address = argument.split_once("://").map_or(&*argument, |(_, address)| address);
        if let Some((credentials, _)) =
            address.rsplit_once('@').filter(|(start, _)| start.contains(':'))
        {
            masked = masked.replace(credentials, "***");
        }
    }
    if masked == message {
        error.exit();
    }
    eprint!("{masked}");
    std::process::exit(error.exit_code())
}
