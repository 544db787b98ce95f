// SPDX-License-Identifier: (BSD-2-Clause OR GPL-2.0-only)
//
// The pool of cells: the twin of shm/cells.go, with a small cache for each CPU in front. It is
// touched only while some gNB is owned, which is what lets a new daemon rebuild it.
#pragma once

#include "bytes.h"

const volatile cell_id cell_end; // set by the loader

#define SMALL_DATA (size_small_cell - sizeof(struct cell))
#define LARGE_DATA (size_large_cell - sizeof(struct cell))
#define SWAP_TRIES 8

static __always_inline struct cell *cell_at(cell_id id)
{
	void *arena = lookup(cells, 0);
	if (!arena)
		return 0;
	__u64 index = id, end = cell_end;
	// Verifier workaround: left to itself the compiler may test one copy of the index and use
	// another, which Linux 6.1 does not connect.
	asm volatile("if %0 < %1 goto +1; %0 = 0" : "+r"(index) : "r"(end));
	if (!index)
		return 0;
	return arena + index * size_small_cell;
}

static __always_inline __u8 *cell_data(struct cell *cell)
{
	return (__u8 *)(cell + 1);
}

static __always_inline struct docket *docket_at(cell_id id)
{
	struct cell *cell = cell_at(id);
	return cell ? (void *)cell_data(cell) : 0;
}

static __always_inline __u64 next_top(__u64 top, cell_id id)
{
	return ((top >> 32) + 1) << 32 | id;
}

__global cell_id pop_cell(struct free_list *list)
{
	if (!list)
		return 0;
	for (int i = 0; i < SWAP_TRIES; i++) {
		__u64 top = READ_ONCE(list->top);
		struct cell *cell = cell_at(top);
		if (!cell)
			return 0;
		if (__sync_val_compare_and_swap(&list->top, top, next_top(top, cell->next)) == top) {
			__sync_fetch_and_add(&list->count, -1);
			return top;
		}
	}
	return 0;
}

__global bool push_cell(struct free_list *list, struct cell *cell, cell_id id)
{
	if (!list || !cell)
		return false;
	for (int i = 0; i < SWAP_TRIES; i++) {
		__u64 top = READ_ONCE(list->top);
		cell->next = top;
		if (__sync_val_compare_and_swap(&list->top, top, next_top(top, id)) == top) {
			__sync_fetch_and_add(&list->count, 1);
			return true;
		}
	}
	return false;
}

// Takes a cell for len octets, if the pool admits that for a queue of so many cells and octets: see
// Memory.Admits.
static __always_inline cell_id new_cell(struct control *c, struct cpu *cpu, __u32 len, __u32 queued_cells, __u32 queued_bytes)
{
	bool large = len + COPY_OVERRUN > SMALL_DATA;
	struct free_list *list = large ? &c->free_cells[1] : &c->free_cells[0];
	struct cell_cache *cache = large ? &cpu->caches[1] : &cpu->caches[0];
	__s64 queued = large ? (queued_bytes + len) / LARGE_DATA : queued_cells;
	if (queued >= READ_ONCE(list->count))
		return 0;

	cell_id id = cache->top;
	struct cell *cell = cell_at(id);
	if (!cell)
		return pop_cell(list);
	cache->top = cell->next;
	cache->count--;
	return id;
}

static __always_inline void free_cell(struct control *c, struct cpu *cpu, struct cell *cell, cell_id id)
{
	bool large = id >= c->first_large_cell;
	struct cell_cache *cache = large ? &cpu->caches[1] : &cpu->caches[0];
	if (cache->count >= (large ? c->cache_limits[1] : c->cache_limits[0]) && push_cell(large ? &c->free_cells[1] : &c->free_cells[0], cell, id))
		return;
	cell->next = cache->top;
	cache->top = id;
	cache->count++;
}
