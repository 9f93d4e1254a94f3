// announce.js URI ANCHOR: writes a new key's certificate to ANCHOR. Once a file ANCHOR.ready exists,
// it announces /site/app with that key over UDP, and answers every Interest.
import { existsSync, renameSync, writeFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";

import { produce } from "@ndn/endpoint";
import { Certificate, Ed25519, generateSigningKey } from "@ndn/keychain";
import { enableNfdPrefixReg, PrefixAnn } from "@ndn/nfdmgmt";
import { UdpTransport } from "@ndn/node-transport";
import { Data } from "@ndn/packet";
import { Encoder } from "@ndn/tlv";

const { hostname: host, port } = new URL(process.argv[2]);
const anchor = process.argv[3];

const [signer, publicKey] = await generateSigningKey("/site", Ed25519);
const certificate = await Certificate.selfSign({ privateKey: signer, publicKey });
writeFileSync(`${anchor}.new`, Encoder.encode(certificate.data));
renameSync(`${anchor}.new`, anchor);
while (!existsSync(`${anchor}.ready`)) {
  await delay(10);
}

const face = await UdpTransport.createFace({}, { host, port: Number(port) });
enableNfdPrefixReg(face, { signer, PrefixAnn });
const announcement = await PrefixAnn.build({
  announced: "/site/app",
  expirationPeriod: 60_000,
  signer,
});
produce("/site/app", async ({ name }) => new Data(name, Buffer.from("announced")), {
  announcement,
});
