"""The store's format: its number and its tables."""

FORMAT = 3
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
# What takes a store to each format from the one before. Single statements: a script ends the transaction.
UPGRADES = {
    2: (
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
        # They come back with their rounds.
        "DELETE FROM decisions",
    ),
    3: (
        """CREATE TABLE answer (
    runs INTEGER NOT NULL, rounds INTEGER NOT NULL, stopped TEXT NOT NULL,
    remarks TEXT NOT NULL, archive BLOB NOT NULL
)""",
    ),
}


def upgrade_from(earlier: int) -> list[str]:
    steps = [step for number in range(earlier + 1, FORMAT + 1) for step in UPGRADES[number]]
    return [*steps, f"PRAGMA user_version = {FORMAT}"] if steps else []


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
{";".join(upgrade_from(1))};
"""
# The other tables only gain rows, or lose their last ones. A reader of a busy store relies on that.
REWRITTEN_TABLES = ("study", "status", "wind_up", "answer")
