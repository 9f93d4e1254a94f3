#include "daemon/management/signed_commands.h"

#include "common/clock.h"
#include "daemon/management/validator.h"
#include "daemon/trust.h"
#include "security/replay.h"

static bool read_signer(const struct command *command, struct signature *signature,
                        struct key_name *key)
{
	return signature_of_interest(&command->interest, signature) &&
	       key_name_of(signature->key_locator, key);
}

static const struct certificate *claimed_operator(const struct command *command,
                                                  struct signature *signature)
{
	struct key_name key;

	if (!read_signer(command, signature, &key))
		return NULL;
	/* Each privilege is named after the module that it opens. */
	for (enum privilege privilege = 0; privilege < PRIVILEGE_COUNT; privilege++)
		if (strcmp(privilege_names[privilege], command->kind->module) == 0)
			return trust_store_operator(command->daemon->trust->store, key.whole,
			                            privilege, unix_seconds());
	return NULL;
}

bool command_claims_operator(const struct command *command)
{
	struct signature signature;

	return claimed_operator(command, &signature) != NULL;
}

static enum verdict verify_operator(struct command *command)
{
	const struct certificate *certificate = claimed_operator(command, &command->signature);
	struct error *error = &command->error;

	if (!certificate)
		return REJECT(unknown_key, error, "the key is not among trust.operators");
	if (!certificate_is_current(certificate, unix_seconds(), error))
		return VERDICT_expired;
	if (!signature_verify(&command->signature, certificate->public_key))
		return REJECT(bad_signature, error, "the signature does not match the key %s",
		              name_text(certificate->key.whole).text);
	return trust_admit_once(command->daemon, certificate->key.whole, &command->signature,
	                        error);
}

enum status operator_authorize(struct command *command)
{
	return trust_conclude(command->daemon, verify_operator(command));
}

static bool is_announcement(const struct command *command)
{
	return command->kind->run == command_rib_announce;
}

static enum verdict check_signer(struct command *command, const struct signature *signature)
{
	struct span prefix = command->request.bytes[PARAMETER_NAME];
	struct key_name key;

	if (!key_name_of(signature->key_locator, &key))
		return REJECT(unknown_key, &command->error,
		              "the %s names no key; sign it with one that leads to trust.anchors",
		              signature == &command->signature ? "command" : "announcement");
	if (!trust_store_may_register(command->daemon->trust->store, key.identity, prefix))
		return REJECT(not_permitted, &command->error,
		              "%s may register only under its own name, and where trust.rules say",
		              name_text(key.identity).text);
	return VERDICT_accepted;
}

/* Checks that the keys which the command names may do this. Signatures are verified later. */
static enum verdict check_permission(struct command *command)
{
	static const uint8_t localhost[] = "\x08\x09localhost",
			     localhop[] = "\x08\x08localhop\x08\x03nfd";
	struct span prefix = command->request.bytes[PARAMETER_NAME];

	if (command_target(command) != command->face)
		return REJECT(not_permitted, &command->error,
		              "a remote command can change only its own face's routes; leave the "
		              "FaceId out");
	if (name_starts_with(prefix, (struct span){localhost, sizeof(localhost) - 1}) ||
	    name_starts_with(prefix, (struct span){localhop, sizeof(localhop) - 1}))
		return REJECT(not_permitted, &command->error,
		              "/localhost and /localhop/nfd cannot be registered from afar");
	enum verdict verdict = check_signer(command, &command->signature);

	return verdict == VERDICT_accepted && is_announcement(command)
	               ? check_signer(command, &command->announcement.signature)
	               : verdict;
}

static enum verdict admit(struct command *command)
{
	/* A reload may have changed the rules while certificates were fetched. */
	enum verdict verdict = check_permission(command);
	struct key_name key;

	if (verdict != VERDICT_accepted)
		return verdict;
	key_name_of(command->signature.key_locator, &key);
	return trust_admit_once(command->daemon, key.whole, &command->signature, &command->error);
}

static void on_all_verified(void *context, enum verdict verdict)
{
	struct command *command = context;
	enum status status = trust_conclude(command->daemon,
	                                    verdict == VERDICT_accepted ? admit(command) : verdict);

	command_finish(command, status == STATUS_OK ? command->kind->run(command) : status);
}

static void validate(struct command *command, const struct signature *signature,
                     validation_done *done)
{
	validator_start(command->management->validator,
	                (struct validation_request){signature, command->face, &command->error, done,
	                                            command});
}

static void on_command_verified(void *context, enum verdict verdict)
{
	struct command *command = context;

	if (verdict == VERDICT_accepted && is_announcement(command))
		validate(command, &command->announcement.signature, on_all_verified);
	else
		on_all_verified(command, verdict);
}

/* The cheap checks, made before any certificate is fetched or signature verified. */
static enum verdict screen(struct command *command)
{
	if (!signature_of_interest(&command->interest, &command->signature))
		return REJECT(bad_signature, &command->error, "the signature is malformed");
	enum verdict verdict = check_permission(command);

	return verdict == VERDICT_accepted
	               ? replay_check_time(&command->signature, clock_unix() / MILLISECOND,
	                                   &command->error)
	               : verdict;
}

enum status remote_command_start(struct command *command)
{
	enum verdict verdict = screen(command);

	if (verdict != VERDICT_accepted)
		return trust_conclude(command->daemon, verdict);
	validate(command, &command->signature, on_command_verified);
	return STATUS_PENDING;
}
