// peek.js URI fresh|any NAME...: asks for each name in turn, once, and prints the contents.
import { consume } from "@ndn/endpoint";
import { Interest } from "@ndn/packet";

import { finish, parameters } from "./uplink.js";

const [freshness, ...names] = parameters;
const contents = [];
for (const name of names) {
  const interest = new Interest(name, Interest.Lifetime(20000));
  interest.mustBeFresh = freshness === "fresh";
  contents.push(Buffer.from((await consume(interest)).content).toString());
}
finish(contents);
