//! Runs the program in a folder of its own.

#[cfg(feature = "serve")]
pub mod browser;
#[cfg(feature = "serve")]
pub mod http;
#[cfg(unix)]
pub mod running;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_portent");

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Done {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    /// A folder with copies of the files in one of the project's.
    pub fn like(path: &str) -> Folder {
        let folder = Folder::new();
        copy(&project(path), &folder.path(""));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Folder {
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(arguments).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Done {
        let output = self.command(arguments).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        let status = output.status.code().filter(|status| (0..=2).contains(status));
        Done { status: status.unwrap_or_else(|| panic!("{arguments:?} crashed, {}: {err}", output.status)), out, err }
    }

    /// For arguments without spaces.
    pub fn line(&self, line: &str) -> Done {
        self.run(&line.split(' ').collect::<Vec<_>>())
    }
}

/// Runs a specification on a log, as [`Folder::every`] does.
pub fn every(spec: &str, log: &str, options: &[&str]) -> Done {
    Folder::new().write("spec.ltl", spec).write("log", log).every(&[&["spec.ltl", "log"], options].concat())
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The name is that of a signal, such as `TERM`.
pub fn signal(child: &Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -s {name} {}", child.id())]).status().unwrap().success());
}

pub fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => _ = std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

impl Done {
    pub fn records(&self) -> Vec<serde_json::Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    pub fn assert_refused(&self, words: &[&str]) {
        let start: String = self.err.chars().take(600).collect();
        assert!(
            self.status == 2 && words.iter().all(|word| self.err.contains(word)),
            "wanted {words:?}, got {}: {start}",
            self.status
        );
        assert!(self.err.len() < 5000, "the message is {} bytes long", self.err.len());
    }
}

impl Folder {
    /// Runs with `--report every`. The records of the result are then for [`Done::verdicts`].
    pub fn every(&self, arguments: &[&str]) -> Done {
        self.run(&[&["run"], arguments, &["--report", "every", "--format", "jsonl"]].concat())
    }
}

impl Done {
    /// The verdicts in the order of their records.
    pub fn verdicts(&self) -> String {
        self.column("verdict")
    }

    /// One key of every record.
    pub fn column(&self, key: &str) -> String {
        let text = |record: &serde_json::Value| record[key].as_str().map_or(record[key].to_string(), String::from);
        self.records().iter().map(text).collect::<Vec<_>>().join(" ")
    }

    /// These verdicts, and no word on standard error.
    #[track_caller]
    pub fn assert_quiet(&self, verdicts: &str) {
        assert_eq!((&*self.verdicts(), &*self.err), (verdicts, ""));
    }

    /// One warning, with these words.
    #[track_caller]
    pub fn assert_warned(&self, words: &[&str]) {
        let is_one = self.status < 2 && self.err.matches("warning: ").count() == 1;
        assert!(is_one && words.iter().all(|word| self.err.contains(word)), "wanted {words:?}, got: {}", self.err);
    }
}

/// An XES log. Each trace is its name, which may be empty, and its events' attributes.
pub fn xes(traces: &[(&str, &[&str])]) -> String {
    let trace = |(name, events): &(&str, &[&str])| {
        let name =
            if name.is_empty() { String::new() } else { format!("<string key=\"concept:name\" value=\"{name}\"/>") };
        let events: String = events.iter().map(|event| format!("<event>{event}</event>\n")).collect();
        format!("<trace>{name}\n{events}</trace>\n")
    };
    format!("<log>\n{}</log>\n", traces.iter().map(trace).collect::<String>())
}

/// A rule, and one trace with so many violations of it. Each file has three events of a day of its own: it is opened,
/// another is closed, and the hour has passed.
pub fn unclosed_files(count: usize) -> (&'static str, String) {
    let rule = "var op, file, user: string var at: timestamp clock at\n\
                property closed: G (op = \"open\" -> with f = file: F[<= 1h] (op = \"close\" & file = f))";
    let mut log = String::from("at,op,file,user\n");
    for file in 0..count {
        let day = format!("{}-{:02}-{:02}", 2024 + file / 300, 1 + file / 25 % 12, 1 + file % 25);
        log += &format!("{day} 09:00,open,f{file},ann\n{day} 09:30,close,other,ann\n{day} 11:00,read,other,bob\n");
    }
    (rule, log)
}
