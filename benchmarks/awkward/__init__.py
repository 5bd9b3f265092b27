"""Seeded awkward models, each with a judge: how often is jjtool wrong in silence?"""
