use std::process::ExitCode;

// The system allocator's locks show in the latency of quotes while a fit runs.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match credrate::cli::run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("credrate: {error:#}");
            ExitCode::FAILURE
        }
    }
}
