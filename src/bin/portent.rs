//! The `portent` program.

fn main() -> std::process::ExitCode {
    portent::__main()
}
