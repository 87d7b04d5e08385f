//! The `moorlog` program.

fn main() -> std::process::ExitCode {
    moorlog::cli::main()
}
