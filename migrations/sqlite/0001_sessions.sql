CREATE TABLE sessions (
    id      BLOB PRIMARY KEY NOT NULL,
    owner   TEXT NOT NULL,
    name    TEXT,
    status  TEXT NOT NULL,
    -- The number of journal entries. Every append compares and raises it.
    version INTEGER NOT NULL,
    -- Unix seconds of the last write.
    written INTEGER NOT NULL,
    head    BLOB NOT NULL
);
CREATE UNIQUE INDEX sessions_by_name ON sessions (owner, name) WHERE name IS NOT NULL;
CREATE INDEX sessions_by_owner ON sessions (owner, id);

CREATE TABLE journal (
    session BLOB NOT NULL,
    request INTEGER NOT NULL,
    seq     INTEGER NOT NULL,
    kind    INTEGER NOT NULL,
    body    BLOB NOT NULL,
    PRIMARY KEY (session, request, seq)
);

CREATE TABLE checkpoints (
    session    BLOB NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    generation INTEGER NOT NULL,
    piece      INTEGER NOT NULL,
    body       BLOB NOT NULL,
    PRIMARY KEY (session, generation, piece)
);

-- Written and emptied to learn whether the disk takes writes again.
CREATE TABLE probe (body BLOB NOT NULL);

PRAGMA user_version = 1;
