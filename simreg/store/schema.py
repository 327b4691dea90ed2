"""The store's format: its number and its tables."""

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"sreg")
_RUN_COLUMNS = """
    id INTEGER PRIMARY KEY,
    point INTEGER NOT NULL REFERENCES points,
    replicate INTEGER NOT NULL,
    seed INTEGER NOT NULL,
    seconds REAL,
    outputs TEXT,
    subruns TEXT,
    error TEXT,
    warnings TEXT,
    UNIQUE (point, replicate)
"""
# Takes a store of format 1 to this one. Single statements, since a script would end the transaction.
UPGRADE = (
    """CREATE TABLE rounds (
    round INTEGER PRIMARY KEY, stopped TEXT, outlook INTEGER, pilot INTEGER NOT NULL,
    orders TEXT NOT NULL, state TEXT NOT NULL
)""",
    """CREATE TABLE wind_up (
    runs INTEGER NOT NULL, rounds INTEGER NOT NULL, stopped TEXT NOT NULL, answer TEXT NOT NULL
)""",
    "CREATE TABLE times (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, numbers BLOB NOT NULL)",
    """CREATE TABLE curves (
    id INTEGER PRIMARY KEY, point INTEGER NOT NULL REFERENCES points, replicate INTEGER NOT NULL,
    name TEXT NOT NULL, times INTEGER REFERENCES times, numbers BLOB NOT NULL, UNIQUE (point, replicate, name)
)""",
    f"PRAGMA user_version = {FORMAT}",
)
SCHEMA = f"""
CREATE TABLE study (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE settings (id INTEGER PRIMARY KEY, first_round INTEGER NOT NULL, settings TEXT NOT NULL);
CREATE TABLE points (id INTEGER PRIMARY KEY, factors TEXT NOT NULL, known TEXT NOT NULL);
CREATE TABLE runs ({_RUN_COLUMNS});
CREATE TABLE repeats ({_RUN_COLUMNS});
CREATE TABLE decisions (
    id INTEGER PRIMARY KEY, round INTEGER NOT NULL, kind TEXT NOT NULL, reason TEXT NOT NULL
);
CREATE TABLE status (stopped TEXT, seconds REAL NOT NULL, last_run_at REAL);
INSERT INTO status VALUES (NULL, 0, NULL);
CREATE VIEW numbered_runs AS
    SELECT row_number() OVER (ORDER BY point, replicate) AS run, factors, replicate, seed,
        CASE WHEN error IS NULL THEN 'ok' ELSE 'failed' END AS status, seconds, outputs, error
    FROM runs JOIN points ON points.id = runs.point;
PRAGMA application_id = {APPLICATION_ID};
{";".join(UPGRADE)};
"""
# The other tables only gain rows, or lose their last ones. A reader of a busy store relies on that.
REWRITTEN_TABLES = ("study", "status", "wind_up")
