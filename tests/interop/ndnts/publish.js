// publish.js URI PREFIX FILE: serves the file in 8000-byte segments, with version discovery.
import fs from "node:fs";

import { Name } from "@ndn/packet";
import { Metadata, serveMetadata } from "@ndn/rdr";
import { BufferChunkSource, serveVersioned } from "@ndn/segmented-object";

import { parameters } from "./uplink.js";

const [prefix, path] = parameters;
// One registration covers both the segments and the metadata.
const pOpts = { announcement: new Name(prefix) };
const source = new BufferChunkSource(fs.readFileSync(path), { chunkSize: 8000 });
const server = serveVersioned(prefix, source, { freshnessPeriod: 600000, pOpts });
serveMetadata(new Metadata(server.prefix), { pOpts });
