// echo.js URI PREFIX: answers every Interest with a count, in Data that is stale at once.
import { produce } from "@ndn/endpoint";
import { Data, digestSigning } from "@ndn/packet";

import { parameters } from "./uplink.js";

let answered = 0;
produce(parameters[0], async ({ name }) => new Data(name, Buffer.from(`${++answered}`)), {
  dataSigner: digestSigning,
});
