# tests/it/keyshare/operating.rs holds this document to the router.
openapi: 3.1.0
info:
  title: Rescind keyshare server
  version: "0"
  description: >-
    IRMA's keyshare protocol, with recovery. The paths under `/client`, `/users` and `/prove` are also
    served under `/api/v1`. Those under `/irma` are the wallet's side of the IRMA server, and are
    described in that server's document.
  license: {name: Apache-2.0 OR MIT, identifier: Apache-2.0 OR MIT}
servers:
  - url: .
security: []
tags:
  - {name: account, description: Enrolling and logging in.}
  - {name: proof, description: The server's part in a proof.}
  - {name: recovery, description: Setting up recovery and restoring an account.}
  - {name: operator, description: Probes.}

paths:
  /client/register:
    post:
      tags: [account]
      summary: Make an account
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Enrolment"}}}
      responses:
        "200":
          description: The session that issues the keyshare attribute.
          content: {application/json: {schema: {$ref: "#/components/schemas/Pointer"}}}
        default: {$ref: "#/components/responses/Error"}
  /users/verify_start:
    post:
      tags: [account]
      summary: Get a challenge
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/LoginStart"}}}
      responses:
        "200":
          description: Good for one try.
          content: {application/json: {schema: {$ref: "#/components/schemas/Challenge"}}}
        default: {$ref: "#/components/responses/Error"}
  /users/verify/pin_challengeresponse:
    post:
      tags: [account]
      summary: Log in
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Login"}}}
      responses:
        "200":
          description: On success the message is an access token.
          content: {application/json: {schema: {$ref: "#/components/schemas/PinStatus"}}}
        default: {$ref: "#/components/responses/Error"}
  /users/verify/pin:
    post:
      tags: [account]
      summary: Log in to an account without a device key
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/UnsignedLogin"}}}
      responses:
        "200":
          description: On success the message is an access token.
          content: {application/json: {schema: {$ref: "#/components/schemas/PinStatus"}}}
        default: {$ref: "#/components/responses/Error"}
  /users/register_publickey:
    post:
      tags: [account]
      summary: Give such an account a device key
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Signed"}}}
      responses:
        "200":
          description: On success the message is an access token.
          content: {application/json: {schema: {$ref: "#/components/schemas/PinStatus"}}}
        default: {$ref: "#/components/responses/Error"}
  /users/change/pin:
    post:
      tags: [account]
      summary: Change the PIN and end all access tokens
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/PinChange"}}}
      responses:
        "200":
          description: The verdict on the old PIN.
          content: {application/json: {schema: {$ref: "#/components/schemas/PinStatus"}}}
        default: {$ref: "#/components/responses/Error"}
  /users/renewKeyshareAttribute:
    get:
      tags: [account]
      summary: Get the keyshare attribute anew
      security: [{username: [], token: []}]
      responses:
        "200":
          description: A session that asks for the old one.
          content: {application/json: {schema: {$ref: "#/components/schemas/Pointer"}}}
        default: {$ref: "#/components/responses/Error"}
  /prove/getCommitments:
    post:
      tags: [proof]
      summary: Commit to a mask
      security: [{username: [], token: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Keys"}}}
      responses:
        "200":
          description: They replace any earlier ones.
          content: {application/json: {schema: {$ref: "#/components/schemas/Commitments"}}}
        default: {$ref: "#/components/responses/Error"}
  /prove/getResponse:
    post:
      tags: [proof]
      summary: Answer a challenge below 2^256, once
      security: [{username: [], token: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Number"}}}
      responses:
        "200":
          description: A JWT whose claim `ProofP` has `P` under the last key listed.
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v2/prove/getPs:
    post:
      tags: [proof]
      summary: Get the public form of the share
      security: [{username: [], token: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Keys"}}}
      responses:
        "200":
          description: One number for each key.
          content: {application/json: {schema: {$ref: "#/components/schemas/Powers"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v2/prove/getCommitments:
    post:
      tags: [proof]
      summary: Commit to a mask after the wallet has
      security: [{username: [], token: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/CommitmentRequest"}}}
      responses:
        "200":
          description: They replace any earlier ones.
          content: {application/json: {schema: {$ref: "#/components/schemas/BareCommitments"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v2/prove/getResponse:
    post:
      tags: [proof]
      summary: Compute the challenge and answer it, once
      security: [{username: [], token: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/ResponseRequest"}}}
      responses:
        "200":
          description: A JWT whose claim `ProofP` answers for both shares.
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v2/prove/getResponseLinkable:
    post:
      tags: [proof]
      summary: The same for an issuer that needs `P`
      security: [{username: [], token: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/ResponseRequest"}}}
      responses:
        "200":
          description: A JWT whose claim `ProofP` answers for the server's share.
          content: {text/plain: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /recovery/key:
    get:
      tags: [recovery]
      summary: Get the key for tickets
      responses:
        "200":
          description: Signed by the scheme's keyshare key.
          content: {application/json: {schema: {$ref: "#/components/schemas/Signed"}}}
        default: {$ref: "#/components/responses/Error"}
  /recovery/status:
    get:
      tags: [recovery]
      summary: See which words are in force
      security: [{username: [], token: []}]
      responses:
        "200":
          description: The words in force and those that wait.
          content: {application/json: {schema: {$ref: "#/components/schemas/Recovery"}}}
        default: {$ref: "#/components/responses/Error"}
  /recovery/setup:
    post:
      tags: [recovery]
      summary: Set, replace or drop the words
      security: [{username: [], token: []}]
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Signed"}}}
      responses:
        "200":
          description: The words in force and those that wait.
          content: {application/json: {schema: {$ref: "#/components/schemas/Recovery"}}}
        default: {$ref: "#/components/responses/Error"}
  /recovery/start:
    post:
      tags: [recovery]
      summary: Begin a restore
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Signed"}}}
      responses:
        "200":
          description: The restore id and the server's commitment, good for five minutes.
          content: {application/json: {schema: {$ref: "#/components/schemas/Started"}}}
        default: {$ref: "#/components/responses/Error"}
  /recovery/finish:
    post:
      tags: [recovery]
      summary: Move the account to a new device
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Signed"}}}
      responses:
        "200":
          description: The sealed reply or the reason for none. The same request gets the same reply.
          content: {application/json: {schema: {$ref: "#/components/schemas/Finished"}}}
        default: {$ref: "#/components/responses/Error"}
  /attestation:
    get:
      tags: [account]
      summary: Whether wallet attestations are taken
      responses:
        "200":
          description: >-
            They are, in the headers `OAuth-Client-Attestation` and `OAuth-Client-Attestation-PoP` of
            `/client/register`, `/recovery/finish` and `/users/attestation`. Otherwise the answer is 404.
          content: {application/json: {schema: {type: object, properties: {required: {type: boolean}}}}}
        default: {$ref: "#/components/responses/Error"}
  /users/attestation:
    post:
      tags: [account]
      summary: Renew the device's wallet attestation, or with an access token give it its first
      requestBody:
        required: true
        content: {application/json: {schema: {type: object, required: [id], properties: {id: {type: string}}}}}
      responses:
        "204": {description: The device hangs on this attestation now.}
        default: {$ref: "#/components/responses/Error"}
  /attestation/look-now:
    post:
      tags: [operator]
      summary: A list signer's call to look at its lists
      requestBody:
        required: true
        content: {application/jwt: {schema: {type: string}}}
      responses:
        "202": {description: The lists will be fetched at once.}
        "401": {description: The call is not valid.}
        default: {$ref: "#/components/responses/Error"}
  /health:
    get:
      tags: [operator]
      summary: Whether the process answers
      responses:
        "200": {description: OK.}
  /ready:
    get:
      tags: [operator]
      summary: Whether to send requests here
      responses:
        "200": {description: OK.}
        "503": {description: The reason why not.}
  /openapi.json:
    get:
      tags: [operator]
      summary: This document
      responses:
        "200": {description: OK.}

components:
  securitySchemes:
    username: {type: apiKey, in: header, name: X-IRMA-Keyshare-Username}
    token: {type: apiKey, in: header, name: Authorization, description: An access token.}
  responses:
    Error:
      description: >-
        400 for bad input or a token that has ended. 403 for an unknown account and for a signature
        of another device alike. 409 if the challenge or commitment is gone. 429 past a limit.
        A restore gets 403 `RECOVERY_REFUSED` for all but the words in force, and 409
        `RESTORE_EXPIRED` if it must start again. `DEVICE_REVOKED`, `ATTESTATION_REQUIRED` and
        `ATTESTATION_REFUSED` are 403.
      content:
        application/json:
          schema:
            type: object
            properties:
              status: {type: integer}
              error: {type: string}
              description: {type: string}
              message: {type: string}
  schemas:
    Number: {type: string, contentEncoding: base64, description: Big-endian.}
    Key: {type: string, examples: [example.club-0]}
    Keys: {type: array, minItems: 1, maxItems: 64, items: {$ref: "#/components/schemas/Key"}}
    Signed: {type: object, required: [jwt], properties: {jwt: {type: string}}}
    Bytes32: {type: string, contentEncoding: base64url, minLength: 43, maxLength: 43}
    RecoveryId:
      anyOf: [{$ref: "#/components/schemas/Bytes32"}, {type: "null"}]
      description: The SHA-256 of the words' public key, or null for no words.
    Recovery:
      type: object
      required: [active, waiting]
      properties:
        active: {$ref: "#/components/schemas/RecoveryId"}
        waiting:
          type: [object, "null"]
          required: [recovery_id, effective_at]
          properties:
            recovery_id: {$ref: "#/components/schemas/RecoveryId"}
            effective_at: {type: integer, description: Unix seconds.}
    Started:
      type: object
      required: [restore_id, commitment]
      properties:
        restore_id: {$ref: "#/components/schemas/Bytes32"}
        commitment: {$ref: "#/components/schemas/Bytes32"}
    Finished:
      type: object
      required: [status]
      properties:
        status: {enum: [success, wrong_pin, blocked, too_many_restores]}
        reply: {type: string, contentEncoding: base64url, description: "After `success`."}
        tries_left: {type: integer, description: "After `wrong_pin`."}
        seconds: {type: integer, description: "After the other two, how long to wait."}
    Enrolment:
      type: object
      description: Without the JWT, `pin`, `email` and `language` make an account without a device key.
      properties:
        enrollment_jwt: {type: string, description: "`pin`, `email`, `language` and `publickey`, signed by that key."}
    LoginStart:
      type: object
      required: [auth_request_jwt]
      properties:
        auth_request_jwt: {type: string, description: "`id`, and `exp` at most six minutes ahead."}
    Challenge:
      type: object
      properties:
        candidates: {type: array, items: {type: string}}
        challenge: {type: string, contentEncoding: base64}
    Login:
      type: object
      required: [auth_response_jwt]
      properties:
        auth_response_jwt: {type: string, description: "`id`, `pin` and `challenge`."}
    UnsignedLogin:
      type: object
      required: [id, pin]
      properties: {id: {type: string}, pin: {type: string}}
    PinChange:
      type: object
      description: For an account without a device key, the JWT's claims stand here themselves.
      properties:
        change_pin_jwt: {type: string, description: "`id`, `oldpin`, `newpin` and `recovery_verifiers`."}
    PinStatus:
      type: object
      properties:
        status: {enum: [success, failure, error]}
        message: {type: string, description: "After `failure` the tries left, after `error` the seconds to wait."}
    Pointer:
      type: object
      properties: {u: {type: string}, irmaqr: {const: issuing}}
    Powers:
      type: object
      properties:
        ps: {type: object, additionalProperties: {$ref: "#/components/schemas/Number"}}
    Commitments:
      type: object
      properties:
        c:
          type: object
          additionalProperties:
            type: object
            properties:
              P: {$ref: "#/components/schemas/Number"}
              Pcommit: {$ref: "#/components/schemas/Number"}
    BareCommitments:
      type: object
      properties:
        c: {type: object, additionalProperties: {$ref: "#/components/schemas/Number"}}
    CommitmentRequest:
      type: object
      required: [keys, hw]
      properties:
        keys: {$ref: "#/components/schemas/Keys"}
        hw: {type: object, properties: {hashedComms: {type: string, contentEncoding: base64}}}
    ResponseRequest:
      type: object
      required: [nonce, resp, UserChallengeInput]
      properties:
        context: {$ref: "#/components/schemas/Number"}
        nonce: {$ref: "#/components/schemas/Number"}
        resp: {$ref: "#/components/schemas/Number"}
        sig: {type: boolean}
        UserChallengeInput:
          type: array
          maxItems: 64
          items:
            type: object
            required: [val, comm]
            properties:
              key: {$ref: "#/components/schemas/Key"}
              val: {$ref: "#/components/schemas/Number"}
              comm: {$ref: "#/components/schemas/Number"}
              otherComms: {type: array, items: {$ref: "#/components/schemas/Number"}}
