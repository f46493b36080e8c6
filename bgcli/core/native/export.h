/* EXPORT marks the functions that Python calls. A library shows no other name, on any system. */
#ifndef BGCLI_EXPORT_H
#define BGCLI_EXPORT_H

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#endif
