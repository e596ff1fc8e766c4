//! Monitors the drone and the concert on a Cortex-M3, with no allocator. `run` compiles the monitors and starts QEMU.

#![no_std]
#![no_main]

mod measure;

use cortex_m_semihosting::{debug, hprintln};
use portent::Verdict;
use portent::runtime::{Case, Fault, NoFacts, Program, Value};

use measure::Meter;

#[cortex_m_rt::entry]
fn main() -> ! {
    let meter = Meter::start();
    let outcome = monitor(&meter);
    if let Err(fault) = outcome {
        hprintln!("fault: {}", fault);
    }
    hprintln!("# RAM: {} bytes", meter.ram());
    exit(outcome.is_ok())
}

fn monitor(meter: &Meter) -> Result<(), Fault> {
    #[cfg(feature = "drone")]
    drone(meter)?;
    #[cfg(feature = "concert")]
    concert(meter)?;
    Ok(())
}

#[cfg(feature = "drone")]
fn drone(meter: &Meter) -> Result<(), Fault> {
    // Borrowing the result spares the stack a copy.
    let loaded = Program::load(include_bytes!("../target/drone.pmon"));
    let program = loaded.as_ref().map_err(|&fault| fault)?;
    let (pos, charge) = (program.variable("pos")?, program.variable("charge")?);
    // `portent compile` prints the number of words.
    let mut memory = [0; 12];
    let mut case = Case::new(program, &mut memory)?;
    let mut instructions = 0;
    for &(cell, left) in &[(1, 5), (2, 4), (3, 3), (4, 2)] {
        instructions = instructions.max(meter.instructions(|| {
            case.set(pos, Value::int(cell))?;
            case.set(charge, Value::int(left))?;
            case.step(&NoFacts)
        })?);
        print_verdict("drone", case.verdict(0));
    }
    print_cost("drone", instructions);
    Ok(())
}

/// The prices are baked into the monitor.
#[cfg(feature = "concert")]
#[inline(never)]
fn concert(meter: &Meter) -> Result<(), Fault> {
    let program = Program::load(include_bytes!("../target/concert.pmon"))?;
    let (offered, bookmarked) = (program.variable("t")?, program.variable("b")?);
    let mut memory = [0; 28];
    let mut case = Case::new(&program, &mut memory)?;
    let mut instructions = 0;
    for ticket in ["none", "t1", "t2"] {
        let ticket: Value = program.element(ticket)?;
        instructions = instructions.max(meter.instructions(|| {
            case.set(offered, ticket)?;
            case.set(bookmarked, ticket)?;
            case.step(&NoFacts)
        })?);
        print_verdict("concert", case.verdict(0));
    }
    print_cost("concert", instructions);
    Ok(())
}

#[inline(never)]
fn print_verdict(rule: &str, verdict: Option<Verdict>) {
    hprintln!("{} {}", rule, verdict.map_or("", Verdict::as_str));
}

#[inline(never)]
fn print_cost(rule: &str, instructions: u32) {
    hprintln!("# {}: at most {} instructions an event", rule, instructions);
}

fn exit(is_success: bool) -> ! {
    loop {
        debug::exit(if is_success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    exit(false)
}
