// download.js URI NAME FILE: fetches the segments, first finding the version if NAME has none.
import fs from "node:fs";
import { pipeline } from "node:stream/promises";

import { AltUri, Version } from "@ndn/naming-convention2";
import { digestSigning } from "@ndn/packet";
import { retrieveMetadata } from "@ndn/rdr";
import { fetch } from "@ndn/segmented-object";

import { finish, parameters } from "./uplink.js";

const given = AltUri.parseName(parameters[0]);
const name = given.at(-1).is(Version) ? given : (await retrieveMetadata(given, { retx: 3 })).name;
const download = fetch(name, { verifier: digestSigning });
await pipeline(download.chunks(), fs.createWriteStream(parameters[1]));
finish({ name: AltUri.ofName(name), segments: download.count });
