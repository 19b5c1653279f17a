//! The real binary as a child process.

use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::process::{Child, Command, ExitStatus, Stdio};

use tempfile::NamedTempFile;

use super::{Client, Store, eventually};

pub const BINARY: &str = env!("CARGO_BIN_EXE_cutplane");

/// How to start a server.
#[derive(Clone)]
pub struct Launch {
    store: Store,
    listen: String,
    flags: Vec<String>,
    variables: Vec<(String, String)>,
    wrapper: Vec<String>,
}

impl Launch {
    pub fn on(store: &Store) -> Self {
        Self {
            store: store.clone(),
            listen: "127.0.0.1:0".to_owned(),
            flags: vec![],
            variables: vec![],
            wrapper: vec![],
        }
    }

    pub fn listen(self, address: &str) -> Self {
        Self { listen: address.to_owned(), ..self }
    }

    pub fn flags(mut self, flags: &[&str]) -> Self {
        self.flags.extend(flags.iter().map(ToString::to_string));
        self
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.variables.push((name.to_owned(), value.to_owned()));
        self
    }

    /// The arguments of the shell's `ulimit`, such as `-d 500000`.
    pub fn ulimit(self, limit: &str) -> Self {
        self.through(&["sh", "-c", &format!("ulimit {limit} && exec \"$0\" \"$@\"")])
    }

    /// A command that is given the server's as further arguments, and becomes it.
    pub fn through(mut self, wrapper: &[&str]) -> Self {
        self.wrapper.extend(wrapper.iter().map(ToString::to_string));
        self
    }

    fn command(&self) -> Command {
        let mut words = self.wrapper.iter().map(String::as_str).chain([BINARY]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words);
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("CUTPLANE_")) {
            command.env_remove(name);
        }
        command.args(["serve", "--listen", &self.listen, "--store", self.store.address()]).args(&self.flags);
        command.envs(self.variables.iter().cloned()).current_dir(self.store.folder());
        command
    }

    /// The error is what a server that refused to start said.
    pub fn try_start(&self) -> Result<Server, String> {
        let (log, mut line) = (NamedTempFile::new().unwrap(), String::new());
        let mut command = self.command();
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let url = line.trim().strip_prefix("listening on ");
        let mut server = Server { client: Client::new(url.unwrap_or_default()), child, log, launch: self.clone() };
        if url.is_some() {
            return Ok(server);
        }
        assert!(!server.wait().success(), "the server said {line:?} and ended with success");
        Err(server.log())
    }

    #[track_caller]
    pub fn start(&self) -> Server {
        self.try_start().unwrap_or_else(|said| panic!("the server did not start: {said}"))
    }
}

/// A running server, which is also a client of itself. Dropping it kills it.
pub struct Server {
    client: Client,
    child: Child,
    log: NamedTempFile,
    launch: Launch,
}

impl Server {
    pub fn on(store: &Store) -> Self {
        Launch::on(store).start()
    }

    pub fn in_memory() -> Self {
        Self::on(&Store::memory())
    }

    pub fn client(&self) -> Client {
        self.client.clone()
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Its standard error so far.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap_or_default()
    }

    /// Lets the steps that `CUTPLANE_FAULT_SLOW` holds up go on.
    pub fn release_steps(&self) {
        std::fs::write(self.launch.store.folder().join("go"), "").unwrap();
    }

    /// Sends a signal, such as `TERM`.
    pub fn signal(&self, name: &str) {
        assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.pid())]).status().unwrap().success());
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the server has ended", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }

    /// SIGTERM, and the end that it leads to.
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
        self.wait()
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Kills it if it is running, and starts it again as it was launched: on a new port, unless one was given.
    pub fn restart(&mut self) {
        self.kill();
        *self = self.launch.start();
    }
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            eprintln!(
                "the end of the server's log:\n{}",
                &log[log.ceil_char_boundary(log.len().saturating_sub(2000))..]
            );
        }
    }
}
