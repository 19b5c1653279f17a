//! The `cutplane` command.

fn main() -> std::process::ExitCode {
    cutplane::command_line()
}
