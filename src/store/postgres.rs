//! PostgreSQL: a pool of connections, and notifications that wake other replicas' waiting clients early.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgListener, PgPool, PgPoolOptions, PgRow};
use sqlx::{ConnectOptions, Connection};
use tokio::sync::{Semaphore, mpsc};
use tokio::time::{sleep, timeout};
use uuid::Uuid;

use super::statement::Statement;
use super::{OpenError, StoreError, migrations};

/// Two more connections listen and notify.
const QUERIES: u32 = 14;
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);
/// A link that has gone silent must not hold a session for ever.
const QUERY_TIMEOUT: Duration = Duration::from_secs(60);
/// A connection that has rested this long is tried before use, as the database may have restarted.
const TRUSTED_REST: Duration = Duration::from_millis(100);
const CHANNEL: &str = "cutplane";
/// A payload holds under 8000 bytes.
const IDS_PER_NOTIFICATION: usize = 200;
/// A commit may be acknowledged only once it is on disk, whatever the database's default.
const FORCE_DURABLE_COMMITS: &str =
    "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

pub(super) struct Postgres {
    pool: PgPool,
    /// Queries wait here and not in the pool, whose timeout would take a long queue for an outage.
    turns: Semaphore,
    /// How many queries have found no database. Those that were waiting behind one fail with it.
    outages: AtomicU64,
    /// Starts this server's notifications, so that it can skip them.
    signature: String,
    announcements: mpsc::Sender<Uuid>,
}

impl Postgres {
    pub async fn open(url: &str) -> Result<Self, OpenError> {
        let options = url.parse::<PgConnectOptions>()?.application_name("cutplane").disable_statement_logging();
        // A connection outside the pool, which would retry and then hide the cause behind a timeout.
        let connecting = timeout(2 * ACQUIRE_TIMEOUT, options.connect()).await;
        let mut first = connecting.map_err(|_| OpenError::Database("PostgreSQL does not answer".to_owned()))??;
        migrations::postgres().run_direct(None, &mut first, false).await?;
        first.close().await?;
        let pool = PgPoolOptions::new()
            .max_connections(QUERIES + 2)
            .acquire_timeout(ACQUIRE_TIMEOUT)
            .test_before_acquire(false)
            .before_acquire(|connection, about| {
                Box::pin(async move { Ok(about.idle_for < TRUSTED_REST || connection.ping().await.is_ok()) })
            })
            .after_connect(|connection, _| {
                Box::pin(async move { sqlx::query(FORCE_DURABLE_COMMITS).execute(connection).await.map(drop) })
            })
            .connect_lazy_with(options);
        let signature = Uuid::new_v4().simple().to_string();
        let (announcements, queue) = mpsc::channel(4096);
        tokio::spawn(notify(pool.clone(), signature.clone(), queue));
        Ok(Self { pool, turns: Semaphore::new(QUERIES as usize), outages: AtomicU64::new(0), signature, announcements })
    }

    pub async fn fetch(&self, statement: Statement) -> Result<Vec<PgRow>, StoreError> {
        self.in_turn(statement.query().fetch_all(&self.pool)).await
    }

    pub async fn execute(&self, statement: Statement) -> Result<u64, StoreError> {
        let changing = async {
            match statement.query().execute(&self.pool).await {
                // A name that is taken is no failure of the store.
                Err(sqlx::Error::Database(cause)) if cause.is_unique_violation() => Ok(0),
                outcome => outcome.map(|done| done.rows_affected()),
            }
        };
        self.in_turn(changing).await
    }

    async fn in_turn<T>(&self, query: impl Future<Output = sqlx::Result<T>>) -> Result<T, StoreError> {
        let outages = self.outages.load(Relaxed);
        let _turn = self.turns.acquire().await;
        if self.outages.load(Relaxed) == outages {
            match timeout(QUERY_TIMEOUT, query).await {
                Err(_) | Ok(Err(sqlx::Error::PoolTimedOut)) => self.outages.fetch_add(1, Relaxed),
                Ok(outcome) => return Ok(outcome?),
            };
        }
        Err(StoreError::Unavailable("PostgreSQL does not answer".to_owned()))
    }

    /// Tells the other replicas of a change, unless the queue is full: their clients also poll.
    pub fn announce(&self, id: Uuid) {
        let _ = self.announcements.try_send(id);
    }

    pub async fn listen(&self, changed: impl Fn(Uuid)) {
        loop {
            if let Err(error) = self.listen_until_error(&changed).await {
                tracing::debug!(%error, "not receiving notifications");
            }
            sleep(Duration::from_secs(1)).await;
        }
    }

    async fn listen_until_error(&self, changed: &impl Fn(Uuid)) -> sqlx::Result<()> {
        let mut listener = PgListener::connect_with(&self.pool).await?;
        listener.listen(CHANNEL).await?;
        loop {
            let notification = listener.recv().await?;
            let mut words = notification.payload().split(' ');
            if words.next() != Some(&self.signature) {
                words.filter_map(|word| word.parse().ok()).for_each(changed);
            }
        }
    }

    pub async fn close(&self) {
        let _ = timeout(Duration::from_secs(1), self.pool.close()).await;
    }
}

/// Notifies in batches and outside the commits, where NOTIFY's global lock would make them sync one by one.
async fn notify(pool: PgPool, signature: String, mut queue: mpsc::Receiver<Uuid>) {
    let mut ids = Vec::new();
    while queue.recv_many(&mut ids, IDS_PER_NOTIFICATION).await > 0 {
        let distinct: BTreeSet<Uuid> = ids.drain(..).collect();
        let payload = distinct.iter().fold(signature.clone(), |payload, id| payload + " " + &id.simple().to_string());
        let query = sqlx::query("SELECT pg_notify($1, $2)").bind(CHANNEL).bind(payload);
        let _ = timeout(QUERY_TIMEOUT, query.execute(&pool)).await;
        sleep(Duration::from_millis(2)).await;
    }
}
