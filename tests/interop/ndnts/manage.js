// manage.js URI STEPS: runs management steps, each [command or dataset, parameters], given as JSON.
import * as nfd from "@ndn/nfdmgmt";
import { AltUri } from "@ndn/naming-convention2";
import { Name } from "@ndn/packet";

import { finish, parameters } from "./uplink.js";

const cOpts = { modifyInterest: { lifetime: 20000 } };

async function runStep(step, fields = {}) {
  if (step === "FaceQuery") return nfd.list(nfd.FaceQuery(fields), { cOpts });
  if (step in nfd) return nfd.list(nfd[step], { cOpts });
  for (const key of ["name", "strategy"]) {
    if (key in fields) fields[key] = new Name(fields[key]);
  }
  const response = await nfd.invoke(step, fields, { cOpts });
  const body = response.body && nfd.ControlParameters.decodeFromResponseBody(response);
  return { status: response.statusCode, ...body };
}

function plain(value) {
  if (value instanceof Name) return AltUri.ofName(value);
  if (typeof value === "bigint") return Number(value);
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== "object") return value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, plain(field)]));
}

const results = [];
for (const step of JSON.parse(parameters[0])) results.push(plain(await runStep(...step)));
finish(results);
