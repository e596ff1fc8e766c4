//! Runs whole processes, and takes their CPU time, wall time and peak memory.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

pub type BenchResult<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// A command is repeated until it has run this often or this long, and its best run counts.
const MOST_RUNS: usize = 7;
const ENOUGH_SECONDS: f64 = 3.0;

#[derive(Clone, Copy)]
pub struct Cost {
    pub cpu: f64,
    pub wall: f64,
    pub mib: f64,
}

/// A folder for the inputs of one section.
pub struct Bench {
    folder: tempfile::TempDir,
    pub portent: String,
    pub own_program: String,
}

impl Bench {
    pub fn new() -> BenchResult<Bench> {
        let portent = std::env::var("PORTENT").map_err(|_| "start this with bench/run")?;
        Ok(Bench { folder: tempfile::tempdir()?, portent, own_program: std::env::current_exe()?.display().to_string() })
    }

    /// A file of the outside data, or a note that it is not there.
    pub fn data(&self, name: &str) -> Option<String> {
        let path = PathBuf::from(std::env::var("PORTENT_DATA").unwrap_or("../shared".into())).join(name);
        let found = path.canonicalize().ok().map(|path| path.display().to_string());
        found.is_none().then(|| println!("skipped: {name} is not in the folder that PORTENT_DATA names"));
        found
    }

    /// Whether a peer is installed, with a note if it is not.
    pub fn has(&self, name: &str, probe: &[&str]) -> bool {
        let runs = Command::new(probe[0])
            .args(&probe[1..])
            .stdin(Stdio::null())
            .output()
            .is_ok_and(|output| output.status.success());
        (!runs).then(|| println!("skipped: {name} is not installed"));
        runs
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Streams lines to a file: a child's peak memory starts at that of this process.
    pub fn write(&self, name: &str, lines: impl IntoIterator<Item = impl AsRef<str>>) -> BenchResult {
        let mut file = BufWriter::new(File::create(self.path(name))?);
        lines.into_iter().try_for_each(|line| writeln!(file, "{}", line.as_ref()))?;
        Ok(file.flush()?)
    }

    /// The last command's standard output.
    pub fn output(&self) -> BenchResult<String> {
        Ok(std::fs::read_to_string(self.path("output"))?)
    }

    /// The last command's standard error.
    pub fn errors(&self) -> BenchResult<String> {
        Ok(std::fs::read_to_string(self.path("errors"))?)
    }

    pub fn measure(&self, command: &[&str]) -> BenchResult<Cost> {
        self.measure_into(command, self.path("output"))
    }

    pub fn measure_once(&self, command: &[&str]) -> BenchResult<Cost> {
        self.best_of(1, command, self.path("output"))
    }

    pub fn measure_into(&self, command: &[&str], output: PathBuf) -> BenchResult<Cost> {
        self.best_of(MOST_RUNS, command, output)
    }

    fn best_of(&self, runs: usize, command: &[&str], output: PathBuf) -> BenchResult<Cost> {
        let mut best = Cost { cpu: f64::MAX, wall: f64::MAX, mib: f64::MAX };
        let start = Instant::now();
        for _ in (0..runs).take_while(|&run| run == 0 || start.elapsed().as_secs_f64() < ENOUGH_SECONDS) {
            let Cost { cpu, wall, mib } = self.run(command, Stdio::null(), &output)?;
            best = Cost { cpu: best.cpu.min(cpu), wall: best.wall.min(wall), mib: best.mib.min(mib) };
        }
        Ok(best)
    }

    fn run(&self, command: &[&str], input: Stdio, output: &Path) -> BenchResult<Cost> {
        let mut process = Command::new(command[0]);
        process.args(&command[1..]).current_dir(self.folder.path()).env("PYTHONDONTWRITEBYTECODE", "1");
        process.stdin(input).stdout(File::create(output)?).stderr(File::create(self.path("errors"))?);
        let began = Instant::now();
        let done = process.spawn()?.wait4()?;
        let wall = began.elapsed().as_secs_f64();
        let usage = done.rusage;
        // A monitor ends with 1 if a rule is violated, but Python after an exception.
        if !(done.status.success() || done.status.code() == Some(1) && command[0] != python()) {
            return Err(format!("{command:?} failed: {}", self.errors()?).into());
        }
        Ok(Cost { cpu: (usage.utime + usage.stime).as_secs_f64(), wall, mib: usage.maxrss as f64 / f64::from(1 << 20) })
    }

    /// One run, for arguments without spaces.
    pub fn portent_reading(&self, line: &str, input: Stdio) -> BenchResult<Cost> {
        self.run(&[&*self.portent].into_iter().chain(line.split(' ')).collect::<Vec<_>>(), input, &self.path("output"))
    }

    /// The cost of a Python program beyond that of starting and of these imports. The last output is the program's.
    pub fn measure_python(&self, imports: &str, arguments: &[&str]) -> BenchResult<Cost> {
        let start = self.measure(&[&python(), "-c", imports])?;
        let whole = self.measure(&[&[&*python()], arguments].concat())?;
        Ok(Cost { cpu: whole.cpu - start.cpu, wall: whole.wall - start.wall, ..whole })
    }

    /// For arguments without spaces.
    pub fn portent(&self, line: &str) -> BenchResult<Cost> {
        self.measure(&[&*self.portent].into_iter().chain(line.split(' ')).collect::<Vec<_>>())
    }
}

/// Each cost, and its ratio to the first.
pub fn print_costs(rows: &[(&str, Cost)]) {
    println!("{:28}{:>10}{:>9}{:>10}{:>9}{:>10}{:>9}", "", "CPU s", "ratio", "wall s", "ratio", "peak MiB", "ratio");
    for (name, Cost { cpu, wall, mib }) in rows {
        let base = rows[0].1;
        println!(
            "{name:28}{cpu:10.3}{:9.2}{wall:10.3}{:9.2}{mib:10.1}{:9.2}",
            cpu / base.cpu,
            wall / base.wall,
            mib / base.mib
        );
    }
}

pub fn agree<T: PartialEq + std::fmt::Debug>(tool: &str, found: T, wanted: T) -> BenchResult {
    if found == wanted { Ok(()) } else { Err(format!("{tool} reports {found:?}, not {wanted:?}").into()) }
}

pub fn python() -> String {
    std::env::var("PYTHON").unwrap_or("python3".into())
}
