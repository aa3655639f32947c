// A wallet made of @openid4vc/openid4vci, which also signs its own attestations.
//
//   node openid4vci.js '{"issuer", "keyFile", "chainFile", "wia": STATUS, "wte": STATUS}'
//
// takes one batch by the code flow with an `attestation` proof and one after a refresh with a
// `jwt` proof, and prints them with the keys that were attested.

import { createHash, createPrivateKey, generateKeyPairSync, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';

import { Oauth2Client, clientAuthenticationClientAttestationJwt } from '@openid4vc/oauth2';
import { Openid4vciClient, Openid4vciWalletProvider } from '@openid4vc/openid4vci';
import { setGlobalConfig } from '@openid4vc/utils';
import { SignJWT } from 'jose';

setGlobalConfig({ allowInsecureUrls: true });
const task = JSON.parse(process.argv[2]);
const clientId = 'independent-wallet';
const redirectUri = 'wallet://callback';

const x5c = readFileSync(task.chainFile, 'utf8')
  .split('-----')
  .filter((_, at) => at % 4 === 2)
  .map((body) => body.replace(/\s/g, ''));
const attester = { method: 'x5c', alg: 'ES256', x5c };
const attesterKey = createPrivateKey(readFileSync(task.keyFile));

const privateKeys = new Map();
function newSigner() {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const publicJwk = publicKey.export({ format: 'jwk' });
  privateKeys.set(publicJwk.x, privateKey);
  return { method: 'jwk', alg: 'ES256', publicJwk };
}

const callbacks = {
  generateRandom: randomBytes,
  hash: (data, algorithm) => createHash(algorithm.replace('-', '')).update(data).digest(),
  async signJwt(signer, { header, payload }) {
    const key = signer.method === 'x5c' ? attesterKey : privateKeys.get(signer.publicJwk.x);
    return { jwt: await new SignJWT(payload).setProtectedHeader(header).sign(key), signerJwk: signer.publicJwk };
  },
};
const provider = new Openid4vciWalletProvider({ callbacks });
const expiresAt = new Date(Date.now() + 600_000);

const clientAttestationJwt = await provider.createWalletAttestationJwt({
  clientId,
  confirmation: { jwk: newSigner().publicJwk },
  expiresAt,
  signer: attester,
  walletName: 'Independent wallet',
  additionalPayload: {
    client_status: task.wia,
    wallet_version: '1',
    wallet_solution_certification_information: 'none',
  },
});
callbacks.clientAuthentication = clientAuthenticationClientAttestationJwt({ clientAttestationJwt, callbacks });
const client = new Openid4vciClient({ callbacks });
const dpop = { signer: newSigner() };

const issuerMetadata = await client.resolveIssuerMetadata(task.issuer);
const [authorizationServerMetadata] = issuerMetadata.authorizationServers;
const [[credentialConfigurationId, { scope }]] = Object.entries(issuerMetadata.knownCredentialConfigurations);

async function authorize() {
  const credentialOffer = {
    credential_issuer: task.issuer,
    credential_configuration_ids: [credentialConfigurationId],
    grants: { authorization_code: {} },
  };
  const common = { credentialOffer, issuerMetadata, redirectUri, dpop };
  const { authorizationRequestUrl, pkce } = await client.initiateAuthorization({ ...common, clientId, scope });
  const url = (await fetch(authorizationRequestUrl, { redirect: 'manual' })).headers.get('location');
  const { code } = client.parseAndVerifyAuthorizationResponseRedirectUrl({ url, authorizationServerMetadata });
  const grant = { authorizationCode: code, pkceCodeVerifier: pkce.codeVerifier };
  return (await client.retrieveAuthorizationCodeAccessTokenFromOffer({ ...common, ...grant })).accessTokenResponse;
}

async function takeBatch(accessToken, proofType) {
  const signers = [newSigner(), newSigner(), newSigner()];
  const keys = signers.map(({ publicJwk }) => publicJwk);
  const { c_nonce: nonce } = await client.requestNonce({ issuerMetadata });
  const keyAttestationJwt = await provider.createKeyAttestationJwt({
    attestedKeys: keys,
    use: `proof_type.${proofType}`,
    nonce,
    expiresAt,
    signer: attester,
    keyStorage: ['iso_18045_high'],
    userAuthentication: ['iso_18045_high'],
    additionalPayload: { key_storage_status: task.wte },
  });
  const common = { issuerMetadata, credentialConfigurationId };
  const signed = { ...common, signer: signers[0], clientId, nonce, keyAttestationJwt };
  const proof = proofType === 'jwt' ? (await client.createCredentialRequestJwtProof(signed)).jwt : keyAttestationJwt;
  const proofs = { [proofType]: [proof] };
  const { credentialResponse } = await client.retrieveCredentials({ ...common, accessToken, dpop, proofs });
  return { keys, pids: credentialResponse.credentials.map(({ credential }) => credential) };
}

const tokens = await authorize();
const first = await takeBatch(tokens.access_token, 'attestation');
const { accessTokenResponse } = await new Oauth2Client({ callbacks }).retrieveRefreshTokenAccessToken({
  authorizationServerMetadata,
  refreshToken: tokens.refresh_token,
  dpop,
});
console.log(JSON.stringify([first, await takeBatch(accessTokenResponse.access_token, 'jwt')]));
