/** The sizes and times that keep actors from flooding or waiting for each other, each with its reason. */

// Links between nodes

/**
 * Messages cross NATS in chunks of at most this size, or the server's `max_payload` if that is less. The NATS client
 * reads its socket 64 KiB at a time, and copies a longer message again and again as it grows.
 */
export const CHUNK_BYTES = 60 * 1024;

/**
 * What one node may have on its way to another.
 * NATS has no back-pressure, and drops a reader that falls far behind.
 */
export const WINDOW_BYTES = 4 * 1024 * 1024;

/** A receiver confirms what it has received after this much, so that a sender rarely finds its window full. */
export const CREDIT_BYTES = WINDOW_BYTES / 4;

if (CREDIT_BYTES + CHUNK_BYTES > WINDOW_BYTES) {
  throw new Error('a sender could fill its window before any credit is due');
}

/** A socket takes this much in one write. After sending more, a shard waits for the server before it computes. */
export const UNBUFFERED_BYTES = 1024 * 1024;

/** A node ignores this many of the nodes that have gone. One from longer ago would be taken for a broken link. */
export const REMEMBERED_NODES = 4096;

/**
 * In an embedded cluster, a shard that has a core to itself looks for its frames this long before its thread sleeps.
 * Waking a thread takes longer than many supersteps do.
 */
export const POLL_MS = 1;

// Workers and clients

export const MAX_WORKERS = 64;

/** Hosts and clients send a heartbeat this often, and links are probed as often. */
export const HEARTBEAT_MS = 250;

/** A client whose connection is up may go this long without a heartbeat, since its own program can block it. */
export const CLIENT_LEASE_MS = 120_000;

/** The coordinator waits this long for a lost worker to return with its parts, before it gives them to another. */
export const WORKER_RETURN_MS = 1000;

/** A request waits this long for a first worker to join, and a client for a coordinator to be elected. */
export const PATIENCE_MS = 30_000;

/** A host that hears no coordinator gives its NATS server this long to show that it reaches the rest of its cluster. */
export const SERVER_CHECK_MS = 1000;

/** A request for a consumer is sent again after this long. A healthy cluster answers within milliseconds. */
export const CONSUMER_RESEND_MS = 500;

/** A worker that still computes for a job this long after it was stopped is restarted. */
export const STUCK_MS = 3000;

// Jobs

/** Pages that a shard may have sent and the client not yet read. */
export const PAGES_IN_FLIGHT = 4;

/**
 * How long a job computes before it lets its worker handle other messages, such as a cancellation. Beside other jobs
 * the slice is shorter, since a small job may have to wait for one at each of its supersteps.
 */
export const TIME_SLICE_MS = { alone: 20, shared: 2 };

/** A job computes this long in all before it has to take turns. Most small queries are done by then. */
export const HEAD_START_MS = 20;

/**
 * This share of a job's memory limit is kept for its garbage. A job that is just under its limit would else collect all
 * the time. A job that leaves more than this behind has it collected when it ends.
 */
export const JOB_GARBAGE_SHARE = 0.1;

/** In a service, a frame that would fill a link's window is sent in pieces of this size. Other frames pass between. */
export const FRAME_PIECE_BYTES = 1024 * 1024;

/**
 * A query that has waited `afterMs` for a slot runs for `firstMs` on trial. Before each further trial, it waits
 * `waitFactor` times as long as the last one was.
 */
export const TRIAL_RUN = { afterMs: 100, firstMs: 500, waitFactor: 8 };

/** How often a shard reports its progress. */
export const PROGRESS_INTERVAL_MS = 100;

/** A job that has run this long is written to the journal, and then outlives its coordinator. Others cost no write. */
export const DURABLE_AFTER_MS = 200;

/** A job fails after this many recoveries in a row that brought no new checkpoint or row. */
export const MAX_RECOVERIES_WITHOUT_PROGRESS = 10;

/** The time between two checkpoints is at least this many times what the first took to write. */
export const CHECKPOINT_SPACING = 20;

// Writing

/** Batches of a load that a client may have sent and the coordinator not yet stored. */
export const BATCHES_IN_FLIGHT = 16;

/** What one graph may have waiting to be committed, before `ingest` is refused as busy. */
export const INGEST_QUEUE = { batches: 1024, events: 1_000_000 };

/** Batches that wait together are committed together, up to this many events. */
export const GROUP_EVENTS = 32_768;

/** A repeated batch is recognised among at least this many of a graph's latest batches with an id. */
export const REMEMBERED_BATCHES = 100_000;

/** Open segments are merged once they reach either size. That bounds what a restart reads from the journal. */
export const OPEN_SEGMENT_LIMIT = { commits: 256, bytes: 8 * 1024 * 1024 };

/** Segments are merged up to this size, so that no merge holds a worker up for long. */
export const MERGED_BYTES = 64 * 1024 * 1024;

/** Expired rows are removed once a graph has grown by `growth` since the last time, and has at least `minBytes`. */
export const EXPIRY = { growth: 1.5, minBytes: 256 * 1024 };

/** A worker that is this far behind is sent no more small commits. It reads them from JetStream when it needs them. */
export const STAGING_BACKLOG_BYTES = 16 * 1024 * 1024;

/** A load that sends nothing for this long, while other writes to its graph wait, is given up. */
export const STALLED_LOAD_MS = 60_000;

/** How much of the event stream the coordinator reads ahead and commits at once, and how often it trims the stream. */
export const EVENT_STREAM = { readAheadBytes: 64 * 1024 * 1024, commitBytes: 1024 * 1024, trimMs: 1000 };

/**
 * A stream's leader is believed at once if it has heard from every replica within `recentMs`. They answer it each
 * second, and call an election only after 4 s of silence. A read waits for `waitMs` to find a leader that it believes.
 */
export const STREAM_LEADER = { recentMs: 2000, waitMs: 5000 };

// Disk space

const MB = 1024 * 1024;

/** How near a service comes to filling its disk or a quota. Each level is a share of the whole, up to a size. */
export const SPACE = {
  /** With less than this free, the log warns. */
  low: { share: 1 / 5, maxBytes: 4096 * MB },
  /** With less than this free, new data is refused. It has to take what arrives before publishers are kept out. */
  margin: { share: 1 / 10, maxBytes: 256 * MB },
  /** What a process keeps in reserve on the disk of its own server. */
  reserve: { share: 1 / 16, maxBytes: 32 * MB },
  /** With less than this free, some of the reserve is given up. */
  working: { share: 1 / 32, maxBytes: 4 * MB },
  /** A disk with plenty of room gets a small reserve, which grows if the disk fills. */
  smallReserve: { aboveFreeBytes: 8192 * MB, bytes: 4 * MB },
  /** The reserve in a server of the user's. It is more than the message by which a server may overstep its limit. */
  streamReserveBytes: 2 * MB,
  /** Workers delete their disk caches with less than `giveWay` margins free, and add to them only above `grow`. */
  cacheMargins: { giveWay: 2, grow: 3 },
  /** A level is left once this many times as much is free. */
  recovery: 1.25,
  /** What it takes to lock the data folder and to start a server. */
  startBytes: 128 * 1024,
  diskPollMs: 50,
  accountPollMs: 1000,
  /** After a write has failed for lack of space, a reserve is written again this often. */
  probeMs: 5000,
  /** How long the record of a drop, or a coordinator's fence, waits for the reserve to be given up. */
  releaseWaitMs: 5000,
};

/**
 * For a NATS account with limits. The service's streams need `minBytes` together, so that the journal has room for a
 * full open segment and the event stream for the largest message. They take at most `usedShare` of what is free, since
 * the account may have other uses. An account that demands sizes and has no limit is taken to have `unlimitedBytes`.
 */
export const ACCOUNT_STORAGE = { minBytes: 64 * MB, usedShare: 0.8, unlimitedBytes: 10_240 * MB };

// Memory

/**
 * What a process needs besides stored data and jobs: Node, its own nats-server, queues of events, and each worker's
 * code and buffers. On a very small machine, no more than `maxShare` of the memory is set aside.
 */
export const MEMORY_RESERVE = { processBytes: 192 * MB, workerBytes: 48 * MB, maxShare: 0.75 };

/** The default shares of the rest. What they leave is for garbage, and for the copies that a rewrite makes. */
export const MEMORY_SHARES = { data: 0.4, jobs: 0.4 };

/** The service warns once stored data takes this share of a process's budget. */
export const NEAR_BUDGET_SHARE = 0.8;

/**
 * A graph is loaded if stored data then takes at most `loads` times a budget, and graphs are unloaded only above
 * `unloads` times it. So what was written up to the budget is loaded again after a restart, and no graph flaps.
 */
export const OVER_BUDGET = { loads: 1.1, unloads: 1.25 };

/** For this long after the workers have changed, work on a graph that does not fit waits, since more may be joining. */
export const WORKERS_SETTLE_MS = 3000;

/**
 * Near the budget, expired rows are removed once a graph has grown by `growth`. After such an early expiry, a graph
 * rests for `restFactor` times as long as that took, so that its writes get most of the time.
 */
export const EARLY_EXPIRY = { growth: 1.1, restFactor: 3 };

/**
 * Once a process takes `share` of its memory limit, a thread collects garbage whenever its heap has gained `growth` of
 * its size, and at least `minGrowthBytes`. Workers then also drop the caches of graphs unread for `idleMs`.
 */
export const MEMORY_RELIEF = { share: 0.6, growth: 0.125, minGrowthBytes: 12 * MB, idleMs: 10_000 };

// Public requests

/** The largest request, with and without events. The server's own `max_payload`, 1 MiB by default, may be lower. */
export const REQUEST_BYTES = { events: 4 * 1024 * 1024, other: 512 * 1024 };

export const BATCH_ID_CHARACTERS = 256;

/** The longest delay that a Node timer accepts. */
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;

/** The rows in one page of a query's reply. */
export const PAGE_ROWS = { byDefault: 1000, max: 100_000 };

// Views

/** The most views that one graph may have. */
export const MAX_VIEWS = 100;

/** The changes of a view are published in messages of about this size. */
export const CHANGE_BYTES = 256 * 1024;

/** So many of those messages are being stored at a time, so that the server works while the next are written. */
export const CHANGE_WRITES_IN_FLIGHT = 8;

/** Up to this much of one refresh's messages stays in memory until it is published. The rest is read back. */
export const HELD_CHANGE_BYTES = 64 * 1024 * 1024;

/** The most that one refresh may publish. It is stored first, and a few rows with large weights could fill any disk. */
export const MAX_REFRESH_CHANGE_BYTES = 1024 * 1024 * 1024;

/**
 * A refresh that fails for memory, brings its worker down, or fails after `costlyMs` is followed by a pause: `firstMs`,
 * or `perRefreshTime` times what it took if that is more. The pause doubles with each failure in a row, up to `maxMs`.
 */
export const VIEW_BACKOFF = { costlyMs: 2000, firstMs: 5000, perRefreshTime: 4, maxMs: 600_000 };

/** A query waits this long for a view that could speed it up, but that it does not name. Then it does without. */
export const UNNAMED_VIEW_WAIT_MS = 250;

/** A watcher's request waits this long for a change, and is then sent again. */
export const WATCH_POLL_MS = 10_000;

/** A watcher keeps a copy of its view up to this size, with which it can make up for changes that are gone. */
export const WATCH_COPY = { rows: 1_000_000, characters: 128 * 1024 * 1024 };

/** `tidegraph run` starts no thread for input files of up to this size in all, which is some thousand edges. */
export const TINY_INPUT_BYTES = 64 * 1024;

// Erasing

/** The most that nats-server puts in one file of a stream. It deletes purged bytes only with their whole file. */
export const SERVER_FILE_BYTES = 8 * 1024 * 1024;

/** How long the moving of records waits for a writer that is half way through one, before it starts again. */
export const UNFINISHED_RECORD_MS = 10_000;

/** How long an erasure waits for published events that share a file with erased ones, before it replies without. */
export const WAITING_EVENTS_MS = 10_000;
