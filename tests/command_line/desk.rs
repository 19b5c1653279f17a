//! A scratch folder with a spec and an oracle, in which commands run.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{BINARY, eventually};

pub const SPEC: &str = r#"{"x0": [20, 30], "stop": {"tolerance": 1e-9}}"#;

pub struct Desk(TempDir);

impl Desk {
    pub fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("spec.json", SPEC);
        desk.write("oracle.sh", include_str!("oracle.sh"));
        desk
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(file), content).unwrap();
    }

    /// Empty if there is no such file.
    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap_or_default()
    }

    /// The lines that the oracle has read.
    pub fn asked(&self) -> Vec<String> {
        self.read("asked").lines().map(str::to_owned).collect()
    }

    /// Starts a line of shell, in a process group of its own, with `cutplane` on the path.
    pub fn start(&self, line: &str) -> Running {
        let folder = PathBuf::from(BINARY).with_file_name("");
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("sh");
        command.args(["-c", line]).current_dir(self.0.path()).env_clear().env("PATH", path).process_group(0);
        Running(Some(command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    pub fn run(&self, line: &str) -> Outcome {
        self.start(line).wait()
    }

    pub fn wait_until_asked(&self, lines: usize) {
        eventually("the oracle has been asked", || self.asked().len() >= lines);
    }
}

pub struct Running(Option<Child>);

impl Running {
    /// Signals the whole group, as a terminal does.
    pub fn signal(&self, name: &str) {
        if let Some(child) = &self.0 {
            let _ = Command::new("sh").args(["-c", &format!("kill -{name} -{}", child.id())]).status();
        }
    }

    pub fn wait(mut self) -> Outcome {
        let output = self.0.take().unwrap().wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome { code: output.status.code(), out: text(output.stdout), said: text(output.stderr) }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.signal("KILL");
    }
}

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub out: String,
    /// Its standard error.
    pub said: String,
}

impl Outcome {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.said.contains(words), "no {words:?} in {self:#?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{self:#?}"))
    }

    /// The result, which must be the minimum of `oracle.sh`.
    #[track_caller]
    pub fn solved(self) -> Value {
        let result = self.exits(0).json();
        assert!(result["status"] == "converged" && (result["f"].as_f64().unwrap() - 1.0).abs() < 1e-7, "{result}");
        result
    }
}
