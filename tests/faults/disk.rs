//! The disk fills up, and is freed.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use rlimit::{INFINITY, Resource, prlimit};

use crate::run::{Run, Setback, audit};
use crate::support::{Launch, Server, Store};

/// `set_full(server, true)` must make every write that grows a file fail.
fn ride_out_a_full_disk(mut server: Server, set_full: impl Fn(&Server, bool)) {
    let full = || Setback::Refused("store_full".into());
    let mut runs = [Run::started(&server, 1, 3), Run::new(2)];

    set_full(&server, true);
    // A file's last block may have room for a little more.
    let setback = (0..5).find_map(|_| runs[0].try_step(&server).err());
    assert_eq!(setback, Some(full()));
    assert_eq!(runs[0].try_step(&server), Err(full()));
    assert_eq!(runs[1].try_step(&server), Err(full()));
    server.get("/readyz").problem(503, "store_full");
    server.get("/healthz").json(200);
    assert_eq!(server.read(&runs[0].view, "")["request"], runs[0].view["request"]);
    assert_eq!(server.read(&runs[0].view, "/result")["f"], runs[0].view["best_f"]);
    assert_eq!(server.read(&runs[0].view, "/export")["format"], "cutplane-session");

    set_full(&server, false);
    server.get("/readyz").json(200);
    runs.iter_mut().for_each(|run| run.finish(&server));
    server.restart();
    audit(&server, &runs);
}

#[test]
fn past_a_limit_on_file_size_answers_are_refused_until_it_is_lifted() {
    ride_out_a_full_disk(Server::on(&Store::sqlite()), |server, is_full| {
        let size = if is_full { 4096 } else { INFINITY };
        prlimit(server.pid() as i32, Resource::FSIZE, Some((size, INFINITY)), None).unwrap();
    });
}

#[test]
#[ignore = "needs a mount namespace"]
fn on_a_full_file_system_answers_are_refused_until_space_is_freed() {
    let store = Store::sqlite();
    // The small file system is seen only inside this process's namespace, and ends with it.
    let mut holder = Command::new("unshare")
        .args([
            "--map-root-user",
            "--mount",
            "sh",
            "-c",
            "mount -t tmpfs -o size=8m none \"$0\" && echo mounted && cat",
        ])
        .arg(store.folder())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    assert_eq!(BufReader::new(holder.stdout.take().unwrap()).lines().next().unwrap().unwrap(), "mounted");
    let pid = holder.id().to_string();
    let ballast = format!("/proc/{pid}/root{}/ballast", store.folder().display());

    let launch =
        Launch::on(&store).through(&["nsenter", "--target", &pid, "--user", "--mount", "--preserve-credentials"]);
    ride_out_a_full_disk(launch.start(), |_, is_full| {
        if is_full {
            let written = io::copy(&mut io::repeat(0).take(16 << 20), &mut File::create(&ballast).unwrap());
            assert_eq!(written.unwrap_err().kind(), io::ErrorKind::StorageFull);
        } else {
            fs::remove_file(&ballast).unwrap();
        }
    });
    holder.wait().unwrap();
}
