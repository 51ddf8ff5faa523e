/* One line on a fake clock: keepers, the real engine and modelled displays, driven as the binding
 * drives them. */
#ifndef RIG_H
#define RIG_H

#include "display.h"
#include "engine/engine.h"
#include "keeper/keeper.h"

enum { DISPLAYS_MAX = 4, JOBS_MAX = 256, WAKE_TIMEOUT_MS = 60000 };

enum wiring { SERIAL, GATEWAY, OWN_PORT, WIRINGS };

struct job {
    struct ct_order order;
    struct ct_item items[COMMANDS];
    int display;
    bool live;
    int notes[CT_NOTE_UNHEARD + 1];
    ct_time reported_at;
    enum ct_verdict verdict; /* of the report */
};

/* A frame, or a magic packet as a power-on, and what came of it. */
struct exchange {
    int display;
    uint8_t command, data;
    bool packet, broadcast, reached, answered, lost;
    struct ct_reply reply;
};

struct rig {
    /* Set by the test, after rig_open. */
    struct display displays[DISPLAYS_MAX];
    bool port_sleeps; /* an own port takes no connection in standby */
    bool unconfirmed; /* as with confirm = false */
    bool traced;
    ct_time stagger;
    bool (*loses_reply)(void);
    void (*on_exchange)(const struct exchange *exchange);
    void (*on_note)(const struct job *job, enum ct_note note);

    enum wiring wiring;
    int count, job_count;
    ct_time now;
    struct ct_engine engine;
    struct ct_chain chain;
    struct ct_keeper keepers[DISPLAYS_MAX];
    struct job jobs[JOBS_MAX];
    ct_time decide_at[DISPLAYS_MAX], reply_at, connect_ends, next_turn;
    struct ct_reply reply;
    bool connected;
};

extern struct rig rig;

/* Its displays are in standby, and start and stop at once. */
void rig_open(enum wiring wiring, int count);
void rig_close(void);

/* An order without items, for rig_add and then rig_submit. */
struct job *rig_job(int display, struct ct_terms terms);
/* With CT_ASK, a question. */
struct ct_item *rig_add(struct job *job, uint8_t command, uint8_t data);
/* The key that changes this setting. */
struct ct_item *rig_add_key(struct job *job, uint8_t command);
void rig_submit(struct job *job);
void rig_pause(struct job *job, enum ct_pause pause);
void rig_end_retries(struct job *job);
void rig_cancel(struct job *job);

/* Keepers and engine forget everything, and every order is gone. */
void rig_restart(void);

/* False if the keepers went on deciding without time passing. */
bool rig_run(ct_time span);

/* Prints a line with the time, if the rig is traced. */
__attribute__((format(printf, 1, 2))) void rig_trace(const char *format, ...);

#endif
