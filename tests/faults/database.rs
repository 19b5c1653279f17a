//! The database goes away, and comes back.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use crate::cluster::Cluster;
use crate::run::{Run, Setback, audit, finish_and_audit};
use crate::support::{Server, Store, eventually};

#[test]
#[ignore = "needs PostgreSQL"]
fn while_the_database_is_stopped_the_server_says_so_and_then_goes_on() {
    let cluster = Cluster::new();
    let server = Server::on(&Store::at(&cluster.url()));
    let mut run = Run::started(&server, 1, 5);
    server.get("/readyz").json(200);

    cluster.stop("fast");
    thread::scope(|scope| {
        scope.spawn(|| server.get("/readyz").problem(503, "store_unavailable"));
        scope.spawn(|| server.get("/v1/sessions").problem(503, "store_unavailable"));
        assert_eq!(run.try_step(&server), Err(Setback::Refused("store_unavailable".into())));
    });
    server.get("/healthz").json(200);

    cluster.start();
    eventually("the server is ready", || server.get("/readyz").status == 200);
    let events = server.events(&(run.path() + "/events"));
    finish_and_audit(&server, run.clone());
    let calls: Vec<u64> = events.filter_map(|event| event.id).collect();
    assert_eq!(calls, (1..=server.read(&run.view, "")["calls"].as_u64().unwrap()).collect::<Vec<_>>());
}

/// A crash leaves some commits done but unconfirmed, which the clients' retries must not repeat.
#[test]
#[ignore = "needs PostgreSQL"]
fn sessions_at_work_ride_out_crashes_of_the_database() {
    const CLIENTS: usize = 8;
    const CRASHES: usize = 3;
    let cluster = Cluster::new();
    let store = Store::at(&cluster.url());
    let replicas = [Server::on(&store), Server::on(&store)];
    let (requests, crashes, seeds) = (AtomicUsize::new(0), AtomicUsize::new(0), AtomicUsize::new(0));
    let work = || {
        let (mut runs, mut setbacks) = (Vec::new(), Vec::new());
        while crashes.load(Relaxed) < CRASHES && seeds.load(Relaxed) < 2000 {
            let mut run = Run::new(seeds.fetch_add(1, Relaxed) as u64);
            setbacks.extend(run.finish_retrying(|| replicas[requests.fetch_add(1, Relaxed) % 2].client()));
            runs.push(run);
        }
        (runs, setbacks)
    };
    let (runs, setbacks): (Vec<_>, Vec<_>) = thread::scope(|scope| {
        let clients: Vec<_> = (0..CLIENTS).map(|_| scope.spawn(work)).collect();
        for _ in 0..CRASHES {
            let due = requests.load(Relaxed) + 100;
            eventually("the clients are at work", || requests.load(Relaxed) > due);
            cluster.stop("immediate");
            cluster.start();
            crashes.fetch_add(1, Relaxed);
        }
        clients.into_iter().map(|client| client.join().unwrap()).unzip()
    });
    for setback in setbacks.iter().flatten() {
        assert_eq!(*setback, Setback::Refused("store_unavailable".into()));
    }
    for replica in &replicas {
        eventually("the replica is ready", || replica.get("/readyz").status == 200);
    }
    audit(&replicas[0], &runs.concat());
}
