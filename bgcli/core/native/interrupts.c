/* A deadline for interrupts that needs nothing of Python. See interrupts.py. */
#define _XOPEN_SOURCE 700
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/time.h>
#include <unistd.h>

#include "export.h"

enum { SIGNALS = 32, INTERRUPTED = 130 };

static void (*python_handlers[SIGNALS])(int);
static char *const *_Atomic successor;
static struct itimerval patience;
static atomic_flag counting = ATOMIC_FLAG_INIT;

static void handle(int number, void (*handler)(int)) {
    struct sigaction action = {.sa_flags = SA_ONSTACK};
    action.sa_handler = handler;
    sigemptyset(&action.sa_mask);
    sigaction(number, &action, NULL);
}

/* Replacing the process ends all its threads and drops its locks. An ignored signal stays ignored, so that an
 * impatient second interrupt does not stop the tidying. */
static void hand_over(int number) {
    for (number = 1; number < SIGNALS; number++)
        if (python_handlers[number]) handle(number, SIG_IGN);
    char *const *command = successor;
    execv(command[0], command);
    _exit(INTERRUPTED);
}

static void start_counting(int number) {
    if (!atomic_flag_test_and_set(&counting)) {
        handle(SIGALRM, hand_over);
        setitimer(ITIMER_REAL, &patience, NULL);
    }
    python_handlers[number](number);
}

/* The command ends in NULL, and must stay in memory. */
EXPORT
void set_successor(char *const *command) { successor = command; }

/* Give the process so many microseconds to end after this signal, which Python must already be handling. */
EXPORT
void set_deadline(int64_t number, int64_t microseconds) {
    struct sigaction python;
    if (number >= SIGNALS || sigaction((int)number, NULL, &python) || python.sa_handler == start_counting) return;
    patience.it_value = (struct timeval){microseconds / 1000000, microseconds % 1000000};
    python_handlers[number] = python.sa_handler;
    handle((int)number, start_counting);
}
