CREATE TABLE sessions (
    id      BYTEA PRIMARY KEY,
    owner   TEXT NOT NULL,
    name    TEXT,
    status  TEXT NOT NULL,
    -- The number of journal entries. Every append compares and raises it.
    version BIGINT NOT NULL,
    -- Unix seconds of the last write.
    written BIGINT NOT NULL,
    head    BYTEA NOT NULL
) WITH (fillfactor = 70);
CREATE UNIQUE INDEX sessions_by_name ON sessions (owner, name) WHERE name IS NOT NULL;
CREATE INDEX sessions_by_owner ON sessions (owner, id);

CREATE TABLE journal (
    session BYTEA NOT NULL,
    request BIGINT NOT NULL,
    seq     BIGINT NOT NULL,
    kind    INTEGER NOT NULL,
    body    BYTEA NOT NULL,
    PRIMARY KEY (session, request, seq)
);

CREATE TABLE checkpoints (
    session    BYTEA NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    generation BIGINT NOT NULL,
    piece      BIGINT NOT NULL,
    body       BYTEA NOT NULL,
    PRIMARY KEY (session, generation, piece)
);

-- Written and emptied to learn whether the disk takes writes again.
CREATE TABLE probe (body BYTEA NOT NULL);

-- Doubles do not compress, so trying only costs time.
ALTER TABLE journal ALTER body SET STORAGE EXTERNAL;
ALTER TABLE checkpoints ALTER body SET STORAGE EXTERNAL;
ALTER TABLE probe ALTER body SET STORAGE EXTERNAL;
