/* Judges the rig by what was asked for, what went over the wire and what the displays are. It reads
 * nothing of a keeper but its notes. */
#ifndef ORACLE_H
#define ORACLE_H

#include "rig.h"

struct tally {
    long frames, packets, verdicts[CT_SUPERSEDED + 1], late, corrected, end_values;
    long pauses, keys, broadcasts, unconfirmed;
};

extern struct tally tally;

/* The first rule that was broken since oracle_open, or NULL. */
extern const char *broken_rule;

void require(bool holds, const char *rule);

/* Watches the rig, which has just been opened. */
void oracle_open(void);

/* Before the job is submitted. */
void oracle_asked(const struct job *job);

/* `successor` carries on what `job` was owed and kept, after a restart. */
void oracle_resumed(const struct job *job, const struct job *successor);

void oracle_paused(const struct job *job, enum ct_pause pause);

/* The job's retries have been ended. */
void oracle_forgiven(const struct job *job);

/* The job was cancelled, or lost in a restart. */
void oracle_dropped(const struct job *job);

/* Something changed the setting that no keeper can know of. With POWER, any setting. */
void oracle_meddled(int display, uint8_t command);

void oracle_restarted(void);

/* Checks the speeds, once no baud change can be under way. */
void oracle_check_speed(void);

/* Checks how everything has ended, long after the last fault. */
void oracle_close(void);

#endif
