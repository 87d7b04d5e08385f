//! The `moorlog` program.

fn main() -> std::process::ExitCode {
    moorlog::internals::main()
}
